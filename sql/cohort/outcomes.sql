-- One row per member, outcome and row of `selected` in the followed part of the outcome's window.
create view observed as
select
    entry, rule, kind, min_days, occurrence, greatest(day, watched.first_day) as first_day,
    least(if(by_overlap, end_day, day), last_seen) as last_day
from selected
anti join (from entry_occurrence where skips_entry) using (entry, rule, occurrence, day)
join watched using (entry, rule)
join rule using (rule)
where greatest(day, watched.first_day) <= last_seen;

-- One row per member, period, and outcome that builds up over time. Days before time zero belong to period 0.
create table period_outcome as
with counted as (
    select entry, rule, min(first_day) as day from observed where kind = 'count' group by entry, rule, occurrence
),

spans as (from observed where kind = 'days'),

stretches as (
    select entry, rule, first_new_day - $time_zero::integer as start, last_day - $time_zero::integer as stop
    from new_days('spans')
),

pieces as (
    select *, unnest(range(greatest(start, 0) // $period_days, greatest(stop, 0) // $period_days + 1)) as period
    from stretches
)

select entry, rule, period, sum(amount) as value from period_cost where rule <> $cost_rule group by all
union all
select entry, rule, greatest(day - $time_zero, 0) // $period_days, count(*) from counted group by all
union all
select
    entry, rule, period,
    sum(least(stop, (period + 1) * $period_days - 1) - greatest(start, nullif(period * $period_days, 0)) + 1)
from pieces
group by all;

-- One row per member and outcome: its value, whether that is final, and the last day that was looked at.
create table outcome as
with spans as (from observed where kind in ('time', 'flag')),

stretches as (
    select *, sum(last_day - first_new_day + 1) over (partition by entry, rule order by last_day) as days
    from new_days('spans')
),

-- An outcome occurs on the day by which it has been seen on `min_days` days.
occurred as (
    select entry, rule, min(stretches.last_day - (days - min_days))::integer as day
    from stretches
    join rule using (rule)
    where days >= min_days
    group by all
),

totals as (select entry, rule, round(sum(value), 6) as total from period_outcome group by all),

seen as (
    select
        entry, rule, kind, absent, died, day, total, watched.last_day, last_seen,
        $time_zero + follow_up_days - 1 as last_followed, $time_zero + $horizon_days - 1 as horizon
    from watched
    join member using (entry)
    join rule using (rule)
    left join occurred using (entry, rule)
    left join totals using (entry, rule)
    where rule <> $cost_rule
)

select
    entry, rule,
    coalesce(day, if(kind = 'time', least(last_followed, horizon), last_seen))::integer as looked_until,
    day is not null or died or last_followed >= if(kind = 'time', horizon, last_day) as complete,
    case
        when kind = 'time' then (looked_until - $time_zero + 1)::double / 365.25
        when absent then (day is null and not (died and last_followed < last_day))::double
        when kind = 'flag' then (day is not null)::double
        else coalesce(total, 0)::double
    end as value
from seen;

-- An event that also ends follow-up, or closes its own window, comes one day too late to be seen.
insert into tally
select 'outcome ' || if(day > last_seen, 'just missed', 'seen') as name, rule_name, count(distinct entry)
from selected
join watched using (entry, rule)
join (select rule, rule_name, last_day as window_end from rule where kind in ('time', 'flag', 'count')) using (rule)
where day > $time_zero and day <= least(last_seen + 1, window_end)
group by name, rule_name;
