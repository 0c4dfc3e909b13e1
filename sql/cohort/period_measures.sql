-- One row per member, period and time-varying rule. The window counts from the period's first day.
create table period_measure as
with placed as (
    select
        person, rule, kind, min_days, claim, day, amount, observed_days,
        unnest(range(
            greatest(0, ceil((known_day - $treatment_end - last_day) / $period_days))::integer,
            floor((day - $treatment_end - first_day) / $period_days)::integer + 1
        ))::integer as period
    from selected_claim
    join rule using (rule)
    join candidate using (person)
    semi join member using (person)
    where purpose = 'time_varying'
)

select
    person, period, rule,
    case kind
        when 'cost' then sum(amount)
        when 'count' then count(distinct claim)
        else (count(distinct day) >= min_days)::integer
    end::double as value
from placed
where period * $period_days < observed_days
group by person, period, rule, kind, min_days;
