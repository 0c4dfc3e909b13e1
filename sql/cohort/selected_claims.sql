-- `dated_claim`: one row per claim of a candidate, or per part of one that has days of its own, that any rule or the
-- cost could need. Days count from the index date.
create table dated_claim as
with parts as (
    select person, claim, start_date, end_date, setting, paid_amount, allowed_amount
    from claim
    anti join claim_day using (person, claim)
    union all
    select person, claim, part.start_date, part.end_date, setting, part.paid_amount, part.allowed_amount
    from claim_day as part
    join claim using (person, claim)
)

select
    person,
    claim,
    (start_date - index_date)::integer as day,
    (end_date - index_date)::integer as end_day,
    setting,
    if($allowed, coalesce(allowed_amount, paid_amount), paid_amount) as amount,
    $allowed and allowed_amount is null and paid_amount <> 0 as lacks_allowed
from parts
join candidate using (person)
where end_date - index_date >= $earliest_day and start_date - index_date < $treatment_end + observed_days;

-- One row per rule, claim, day and code set that matches. A cost may be paid in the window for a code that came before.
create table coded_claim as
with hits as (
    select service.*, (service_date - index_date)::integer as day, observed_days
    from service
    join candidate using (person)
)

select distinct person, claim, rule, code_set, day, setting
from hits
join (from matched_spelling join rule_set using (owner, code_set) join rule using (rule)) as wanted using (spelling)
where list_contains(settings, setting) and (wanted.position is null or hits.position <= wanted.position)
    and (day >= first_day or kind = 'cost')
    and if(purpose = 'baseline', day <= last_day, day < $treatment_end + observed_days);

-- One row per rule and service that it selects, which is seen from `known_day` on.
create view selected_claim as
with coded_cost as (
    select person, claim, rule, min(day) as first_code
    from coded_claim
    semi join (from rule where kind = 'cost') using (rule)
    group by all
),

paid as (
    select person, rule, claim, day, greatest(day, first_code) as known_day, amount
    from coded_cost
    join dated_claim using (person, claim)
    join rule using (rule)
    where day >= first_day and (day <= last_day or purpose <> 'baseline')
)

from paid
union all
select person, rule, claim, day, day, null from coded_claim semi join (from rule where kind <> 'cost') using (rule)
union all
select person, rule, claim, day, day, amount
from dated_claim
join (select *, unnest(settings) as setting from rule where not coded) using (setting)
where day >= first_day and (day <= last_day or purpose <> 'baseline');
