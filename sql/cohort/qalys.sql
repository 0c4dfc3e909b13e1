-- One row per member and period: discounted years weighted by the lowest of the arm's and the health states' utilities.
create table period_qaly as
with episode as (
    select distinct
        person, state.utility,
        greatest(day - $treatment_end, 0) as first_day,
        least(day - $treatment_end + days, observed_days) as end_day
    from selected_claim
    join state using (rule)
    join candidate using (person)
    semi join member using (person)
    where first_day < end_day
),

change as (
    select person, period * $period_days as day from period
    union select person, observed_days from candidate semi join member using (person)
    union select person, first_day from episode
    union select person, end_day from episode
),

stretch as (
    select person, day, lead(day) over (partition by person order by day) as next_day
    from change
    qualify next_day is not null
),

weighted as (
    select stretch.*, least(any_value(member.utility), min(episode.utility)) as utility
    from stretch
    join member using (person)
    left join episode on episode.person = stretch.person and day >= first_day and day < end_day
    group by stretch.person, day, next_day
)

select
    person,
    (day // $period_days)::integer as period,
    sum((utility / 365.25 * if(
        $effect_force = 0, next_day - day, (exp(-$effect_force * day) - exp(-$effect_force * next_day)) / $effect_force
    ))::decimal(38, 15))::double as qaly
from weighted
group by all;
