-- One row per observation period, or per payer plan period when the study asks for those.
create view layout.benefit as
select
    origin, person_id, payer_plan_period_start_date as start_date, payer_plan_period_end_date as end_date,
    [plan_source_value, payer_source_value, nullif(plan_concept_id, '0'), nullif(payer_concept_id, '0')] as plans
from raw.payer_plan_period;

create view layout.enrollment as
select
    origin, person_id, observation_period_start_date as start_date, observation_period_end_date as end_date,
    []::varchar[] as plans
from raw.observation_period
where (select coverage from option) = 'observation'
union all
from layout.benefit where (select coverage from option) = 'payer';
