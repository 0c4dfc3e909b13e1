-- One row per event and per claim of the one person in the workspace, with names and ids in place of numbers.
create view claim_name as select claim, claim_id from claim;

create view traced_event as
select event, day, end_day, coalesce(string_agg(distinct claim_id, ', ' order by claim_id), '') as claims
from event
left join claim_name using (claim)
where event >= 0
group by event, occurrence, day, end_day;

create table traced_claim as
select entry, rule, claim_id, day, end_day, setting::varchar as setting, amount
from counted_claims($prorate)
join claim_name using (claim);
