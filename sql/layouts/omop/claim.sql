-- One row per clinical event and one per cost row, with the money that counts.
create view counted_cost as
select
    cost_row.*, is_whole_total,
    if(counted.cost_key is null, paid_as_written, counted.paid) as paid,
    if(counted.cost_key is null, amount_allowed, counted.allowed) as allowed
from cost_row
left join distinct_cost as counted on counted.cost_key = cost_row.cost_key;

insert into finding
select 'repeated_claim_total', 'cost', count(*), sum(paid_as_written - paid)
from counted_cost
where paid <> paid_as_written or allowed is distinct from amount_allowed;

-- A service whose payment was taken back in full goes, though the rest of its visit stays.
create table reversed_event as
select person_id, service_id, 'reversed_claim' as set_aside
from distinct_cost
where not of_visit
group by all
having sum(paid) = 0 and min(paid) < 0 and coalesce(if(
    bool_or(paid < 0 and allowed is null),
    sum(allowed) filter (paid = 0),
    sum(if(paid < 0, -abs(allowed), allowed))
), 0) <= 0;

create view layout.claim as
select
    origin, person_id, claim_id, domain || ':' || event_id as line, start_date, end_date, service_date, service_end,
    setting, 0 as paid_amount, null as allowed_amount, days_supply, false as sums_claim, set_aside,
    hash(concept_id, source_value) as service, null as service_line
from event_row
left join reversed_event using (person_id, service_id)
union all
select
    origin, person_id, claim_id, 'cost:' || cost_id, start_date, end_date, service_date, service_end, setting,
    paid, allowed, null, sums_claim, if(event_id is null, 'cost_without_event', set_aside), service,
    line_number('service ' || service_id)
from counted_cost
left join reversed_event using (person_id, service_id);
