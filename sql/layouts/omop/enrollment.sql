-- One row per observation period, or per payer plan period when the study asks for those.
create view layout.enrollment as
select origin, person_id, observation_period_start_date as start_date, observation_period_end_date as end_date
from raw.observation_period
where (select coverage from option) = 'observation'
union all
select origin, person_id, payer_plan_period_start_date, payer_plan_period_end_date
from raw.payer_plan_period
where (select coverage from option) = 'payer';
