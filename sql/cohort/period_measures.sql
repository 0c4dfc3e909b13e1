-- One row per member, period and time-varying rule. The window counts from the period's first day.
create table period_measure as
with chosen as (
    select entry, rule, occurrence, day, day as known_day, null as amount
    from selected
    semi join (from rule where purpose = 'time_varying' and kind <> 'cost') using (rule)
    union all
    select entry, rule, claim, day, greatest(day, coded_day), amount from paid_claims('time_varying')
),

placed as (
    select
        entry, rule, kind, min_days, occurrence, day, amount, observed_days,
        unnest(range(
            greatest(0, ceil((known_day - $treatment_end - last_day) / $period_days))::integer,
            floor((day - $treatment_end - first_day) / $period_days)::integer + 1
        ))::integer as period
    from chosen
    join rule using (rule)
    join member using (entry)
)

select
    entry, period, rule,
    case kind
        when 'cost' then sum(amount)
        when 'count' then count(distinct occurrence)
        else (count(distinct day) >= min_days)::integer
    end::double as value
from placed
where period * $period_days < observed_days
group by entry, period, rule, kind, min_days;
