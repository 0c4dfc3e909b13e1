-- One row per candidate and baseline rule that picks anything of theirs, with its value.
create table measure as
with chosen as (from selected join rule using (rule) where purpose = 'baseline'),

spans as (
    select entry, rule, greatest(day, first_day) as first_day, least(end_day, last_day) as last_day
    from chosen
    where kind = 'days'
),

scored as (
    select distinct entry, rule, event, weight, outranked_by
    from chosen
    join rule_event using (rule, event)
    where kind = 'score'
)

select entry, rule, sum(amount)::double as value
from paid_claims('baseline')
join rule using (rule)
where day between first_day and last_day
group by entry, rule
union all
select entry, rule, count(distinct occurrence) from chosen where kind = 'count' group by entry, rule
union all
select entry, rule, (count(distinct day) >= min_days)::double
from chosen
where kind = 'flag'
group by entry, rule, min_days
union all
select entry, rule, sum(last_day - first_new_day + 1) from new_days('spans') group by entry, rule
union all
select entry, rule, sum(weight::decimal(18, 6))::double
from scored as milder
where not exists (
    from scored as graver
    where graver.entry = milder.entry and graver.rule = milder.rule and graver.event = milder.outranked_by
)
group by entry, rule;
