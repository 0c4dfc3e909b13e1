-- One row per eligibility span. A study can name its plan, its payer or its type of payer.
create view layout.enrollment as
select
    origin, person_id, enrollment_start_date as start_date, enrollment_end_date as end_date,
    [plan, payer, payer_type] as plans
from raw.eligibility;

create view layout.benefit as from layout.enrollment;
