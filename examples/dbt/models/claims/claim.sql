-- One row per claim: the visit at which the diagnosis is made, and another every 30 days before it and after.
with visits as (
    select *, person_id || '-' || visit as claim_id, diagnosed_on + 30 * visit::integer as visited_on
    from {{ ref('simulated_people') }}, range(-40, 40) as numbers (visit)
)

select
    person_id, claim_id, visited_on as start_date, visited_on as end_date, 'outpatient' as setting,
    round(if(visit = 0 and has_surgery, 12000, 0) - 300 * ln({{ uniform('claim_id', 'cost') }}), 2) as paid_amount
from visits
where visited_on between date '2019-01-01' and last_day
