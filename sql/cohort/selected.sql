-- `selected`: one row per candidate, rule, and row of `event` that the rule picks. Days count from the index date.
-- A cost may be paid in the window for a code that came before it, and a span may reach into it.
create table selected as
select entry, rule, event, occurrence, claim, setting, day - index_day as day, end_day - index_day as end_day
from event as found
join (from rule_event join rule using (rule) where coded or kind <> 'cost') as wanted using (event)
join candidate using (person)
where is_picked(setting, found.position, settings, wanted.position) and found.day - index_day <= seen_until
    and (kind = 'cost' or if(kind = 'days', found.end_day, found.day) - index_day >= first_day);

-- One row per candidate and claim, or part of one that has days of its own, whose money any rule could need.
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
    entry,
    claim,
    (start_date - index_date)::integer as day,
    (end_date - index_date)::integer as end_day,
    setting,
    if($allowed, coalesce(allowed_amount, paid_amount), paid_amount) as amount,
    $allowed and allowed_amount is null and paid_amount <> 0 as lacks_allowed
from parts
join candidate using (person)
where end_date - index_date >= $earliest_day
    and start_date - index_date < $treatment_end + least(follow_up_days, $horizon_days);

-- Those rows for each rule of cost that has the claim, from the day `coded_day` on if the rule names codes.
create macro paid_claims(of_purpose) as table
with costs as (from rule where kind = 'cost' and purpose = of_purpose)

select dated_claim.*, rule, coded_day
from (select entry, rule, claim, min(day) as coded_day from selected semi join costs using (rule) group by all)
join dated_claim using (entry, claim)
union all
select dated_claim.*, rule, null
from dated_claim
join (select rule, unnest(settings) as setting from costs where not coded) using (setting);

-- The part of each span that no earlier one of its entry and rule covers.
create macro new_days(spans) as table
select
    entry, rule, last_day,
    greatest(first_day, 1 + max(last_day) over (
        partition by entry, rule order by first_day, last_day rows between unbounded preceding and 1 preceding
    )) as first_new_day
from query_table(spans)
qualify first_new_day <= last_day;
