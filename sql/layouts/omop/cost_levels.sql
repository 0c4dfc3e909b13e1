-- One row per cost, in `distinct_cost`. Where a visit or a visit detail costs what its parts do, the parts count.
-- `owed` is what a row adds to its claim's allowed amount. Revenue code 0001 is left to the rules of lines.
create table level_cost as
with costs as (
    select *, coalesce(allowed, paid) as owed, coalesce('visit:' || dispensed_at, claim_id) as visit
    from distinct_cost
    where not sums_claim
),

at_two_levels as (
    select person_id from costs where paid <> 0 group by all having bool_or(of_visit) and min(domain) <> max(domain)
)

from costs semi join at_two_levels using (person_id);

-- One row per visit or detail whose cost is a total. `whole` is the same for those that make one total together.
create table total_of_parts (domain varchar, event_id varchar, whole varchar, parts_owed decimal(38, 4));

create macro same_cents(one, other) as coalesce(round(one, 2) = round(other, 2) and one <> 0, false);

-- 1. Compare a detail with the events that name it.
insert into total_of_parts
with details as (
    select person_id, event_id as detail_id, sum(paid) as paid from level_cost where domain = 'visitdetail' group by all
),

parts as (
    select person_id, detail_id, sum(paid) as paid, sum(owed) as owed from level_cost where not of_visit group by all
)

select 'visitdetail', detail_id, 'visitdetail:' || detail_id, owed
from details
join parts using (person_id, detail_id)
where same_cents(details.paid, parts.paid);

create view cost_left as from level_cost anti join total_of_parts using (domain, event_id);

-- 2. Compare the other details of a visit together with its other events, which need not name them.
create view open_cost as
from cost_left
anti join (select event_id as detail_id from total_of_parts where domain = 'visitdetail') using (detail_id);

insert into total_of_parts
with sums as (
    select person_id, claim_id, sum(owed) filter (not of_visit) as parts_owed
    from open_cost
    where domain <> 'visit'
    group by all
    having same_cents(sum(paid) filter (of_visit), sum(paid) filter (not of_visit))
),

-- Details and events that add up to their visit's cost are separate services, even if they cost the same.
added_up as (
    select person_id, claim_id
    from cost_left
    group by all
    having same_cents(sum(paid) filter (domain = 'visit'), sum(paid) filter (domain <> 'visit'))
)

select distinct domain, event_id, to_json(['details', person_id, claim_id]), parts_owed
from open_cost
join sums using (person_id, claim_id)
anti join added_up using (person_id, claim_id)
where domain = 'visitdetail';

-- 3. Compare a visit with all that is left under it, or else with its details or its events alone. Dispensed drugs are
-- claims of their own, and may or may not be in its total. An office visit that only costs the same as one is chance.
create table visit_total as
with visits as (
    select person_id, visit, event_id, min(setting) as setting, sum(paid) as paid
    from cost_left
    where domain = 'visit'
    group by all
),

parts as (
    select
        person_id, visit, choice, sum(paid) as paid, sum(owed) as owed,
        bool_and(dispensed_at is not null) filter (paid <> 0) as only_drugs
    from cost_left
    join (values
        (1, ['detail', 'event']), (2, ['detail', 'event', 'drug']), (3, ['detail']), (4, ['event'])
    ) as choices (choice, kinds)
        on list_contains(kinds, case when of_visit then 'detail' when dispensed_at is null then 'event' else 'drug' end)
    where domain <> 'visit'
    group by all
)

select distinct on (person_id, visit) person_id, visit, event_id, owed, choice <= 2 as holds_all
from visits
join parts using (person_id, visit)
where same_cents(visits.paid, parts.paid) and (not only_drugs or setting in ('inpatient', 'pharmacy'))
order by person_id, visit, choice;

insert into total_of_parts select 'visit', event_id, to_json([person_id, visit]), owed from visit_total;

-- One row per cost that counts beside those of its parts, although it may be their total.
create table cost_in_doubt as
with wholes as (from cost_left where of_visit qualify sum(paid) over (partition by domain, event_id) <> 0),

parts as (
    select person_id, claim_id, of_visit, detail_id
    from cost_left
    where domain <> 'visit'
    group by all
    having sum(paid) <> 0
),

details as (
    from wholes anti join (from visit_total where holds_all) using (person_id, visit) where domain = 'visitdetail'
)

from wholes semi join parts using (person_id, claim_id) where domain = 'visit'
union
from details semi join (from parts where not of_visit and detail_id is null) using (person_id, claim_id)
union
from details semi join parts on parts.person_id = details.person_id and parts.detail_id = details.event_id;

insert into doubt by name
select
    'cost_at_two_levels' as check_name, 'cost' as table_name, 'dollars' as kind, person_id, setting, paid as amount,
    start_date as first_day, start_date as last_day
from cost_in_doubt
where paid <> 0;

insert into finding select check_name, table_name, count(*), sum(amount)
from doubt where check_name = 'cost_at_two_levels' group by all;

-- A total adds no payment. What the highest total allows beyond its parts stays, on its first row.
update distinct_cost
set paid = paid * 0, allowed = total.allowed, is_whole_total = total.is_alone
from (
    select
        cost_key, domain = 'visit' and count(*) over same_total = 1 as is_alone,
        if(
            count(allowed) over same_total > 0 and cost_id = min(cost_id) over same_total
                and (domain = 'visit' or not visit_allows),
            greatest(sum(owed) over same_total - parts_owed, 0),
            null
        ) as allowed
    from level_cost
    join total_of_parts using (domain, event_id)
    join (
        select person_id, visit, bool_or(domain = 'visit' and allowed is not null) as visit_allows
        from level_cost
        semi join total_of_parts using (domain, event_id)
        group by all
    ) using (person_id, visit)
    window same_total as (partition by whole)
) as total
where total.cost_key = distinct_cost.cost_key;
