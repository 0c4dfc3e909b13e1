-- One row per eligibility span, under any payer or plan.
create view layout.enrollment as
select origin, person_id, enrollment_start_date as start_date, enrollment_end_date as end_date from raw.eligibility;
