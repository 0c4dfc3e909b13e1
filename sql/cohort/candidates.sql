-- One row per entry: the rules that need no more claims, and how long the person could be followed.
create view indexed_span as
select person as person_id, start_date, end_date
from enrollment
join (select distinct person_id, person from entry) using (person_id);

create table indexed as
with timed as (
    select
        entry.entry, entry.person, person_id, index_day, index_date, death_date,
        index_date + $time_zero::integer as time_zero,
        year(index_date) - year(birth_date)
            - ((month(index_date), day(index_date)) < (month(birth_date), day(birth_date)))::integer as age,
        (time_zero - birth_date) / 365.25 as age_at_time_zero
    from entry
    join (
        select person_id, birth_date, if(person_id in (from dropped_death), null, death_date) as death_date from person
    ) using (person_id)
),

followed as (
    select timed.*, span.end_date as coverage_end, least(death_date, span.end_date, $data_end) as last_day
    from timed
    left join merged_spans('indexed_span', $max_gap_days) as span
        on span.person_id = timed.person
        and span.start_date <= index_date - $baseline_days::integer
        -- Coverage often ends with the month before a death.
        and span.end_date >= if(death_date < time_zero, greatest(death_date - 31, index_date), time_zero)
)

select
    entry, person, person_id, index_day, index_date, time_zero, age, age_at_time_zero,
    age >= $min_age as old_enough,
    age <= $max_age as young_enough,
    coalesce(death_date >= time_zero, true) as alive,
    if(alive, null, death_date - index_date)::integer as death_day,
    time_zero <= $data_end as in_data,
    coverage_end is not null as enrolled,
    (last_day - time_zero + 1)::integer as follow_up_days,
    coalesce(death_date = last_day, false) as died,
    case when died then null when last_day = $data_end then 'data_end' else 'disenrolled' end as censor_reason
from followed;

-- Those who die before time zero never enter. They are candidates so that their deaths can be counted by treatment.
create table candidate as
select entry, person, person_id, index_day, index_date, follow_up_days, died, censor_reason
from indexed
where old_enough and young_enough and (alive or death_day >= 0) and in_data and enrolled;
