-- One row per member and claim, or part of one that has days of its own, as the rules of lines have left it.
create table member_claim as
-- A stay that holds the index or treatment service is counted on the day of that service.
with counted as (
    select entry, claim, if(is_moved, null, day) as first_counted from counted_claims($prorate) where rule = $cost_rule
)

select
    person_id, index_date, claim_id, (parts.start_date - index_date)::integer as day, parts.start_date, parts.end_date,
    parts.setting::varchar as setting, parts.paid_amount::double as paid_amount,
    parts.allowed_amount::double as allowed_amount, days_supply,
    exists (
        from counted
        where counted.entry = member.entry and counted.claim = parts.claim
            and coalesce(first_counted = parts.start_date - index_date, true)
    ) as in_cost
from claim_part as parts
join claim using (person, claim)
join member using (person);

-- One row per member and code, on the day of its service.
create table member_claim_code as
select distinct
    person_id, index_date, claim_id, (claim_code.day - index_date)::integer as day, claim_code.day as service_date,
    claim_code.setting::varchar as setting, system, code, position
from claim_code
join code_spelling using (spelling)
join claim using (person, claim)
join member using (person);
