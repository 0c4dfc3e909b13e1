-- One row per member, capped cost and period in which the running total is above the cap, with what the period keeps.
-- A cost is held at the cap as it builds up, so what was seen by any day does not depend on what came later.
create table over_cap as
with totals as (
    select entry, rule, period, sum(amount) as amount
    from period_cost
    semi join (from rule where capped) using (rule)
    group by all
),

running as (select *, sum(amount) over (partition by entry, rule order by period) as so_far from totals)

select
    entry, rule, period, amount,
    least(so_far, $cap::decimal(38, 10)) - least(so_far - amount, $cap::decimal(38, 10)) as kept
from running
where greatest(so_far, so_far - amount) > $cap;

-- The settings of a period are cut in proportion.
update period_cost
set amount = if(over_cap.amount = 0, 0, period_cost.amount::double * kept::double / over_cap.amount::double)
from over_cap
where period_cost.entry = over_cap.entry and period_cost.rule = over_cap.rule and period_cost.period = over_cap.period;

insert into finding
select 'cost_capped', if(rule = $cost_rule, 'cohort', rule_name) as name, count(distinct person), sum(excess)
from (select entry, rule, sum(amount - kept) as excess from over_cap group by all having excess > 0)
join member using (entry)
join rule using (rule)
group by name;
