-- `enrollment` has one row per span. `timeline` has one row per stretch of a person's time, covered or not.
create macro merged_spans(spans, gap) as table
with ordered as (
    select
        person_id, start_date, coalesce(end_date, date '9999-12-31') as last_day,
        max(last_day) over (
            partition by person_id order by start_date, last_day rows between unbounded preceding and 1 preceding
        ) as covered_until,
        max(last_day) over (partition by person_id) as final_day
    from query_table(spans)
)

-- A span opens a merged span when more than `gap` days before it are uncovered; the next opener closes it.
select
    person_id, start_date, covered_until as previous_end,
    coalesce(lead(covered_until) over (partition by person_id order by start_date), final_day) as end_date
from ordered
where covered_until is null or start_date - covered_until - 1 > gap;

create table enrollment as
with spans as (
    select person_id, start_date, if(end_date < date '2200-01-01', end_date, null) as end_date, death_date
    from enrollment_record
    join person using (person_id)
),

gaps as (
    select *, coalesce(end_date, date '9999-12-31') as last_day, death_date - last_day as gap
    from spans
),

judged as (
    -- The last span to start before the death is the one that may have ended because of it.
    select *, coalesce(
        gap > 0 and last_day = max(last_day) filter (start_date <= death_date) over (partition by person_id), false
    ) as ends_before_death
    from gaps
)

select
    person_id, start_date,
    if(ends_before_death and gap <= $death_gap_days, death_date, end_date) as end_date,
    case
        when ends_before_death and gap <= $death_gap_days then 'coverage_extended_to_death'
        when ends_before_death and gap <= 31 then 'coverage_ends_before_death'
    end as note
from judged;

create table coverage as select * from merged_spans('enrollment', 0);

create table timeline as
with stretches as (
    select person_id, start_date as first_day, end_date as last_day, true as covered from coverage
    union all
    select person_id, coalesce(previous_end + 1, date '0001-01-01'), start_date - 1, false from coverage
    union all
    select person_id, coalesce(max(end_date) + 1, date '0001-01-01'), date '9999-12-31', false
    from person
    left join coverage using (person_id)
    group by person_id
)

select stretches.*, death_date from stretches join person using (person_id) where first_day <= last_day;

insert into finding
select note, 'enrollment', count(distinct person_id), null from enrollment where note is not null group by note
union all
select 'open_ended_span', 'enrollment', count(*), null from enrollment_record where end_date >= date '2200-01-01'
union all
select 'enrollment_without_person', 'enrollment', count(*), null from enrollment_record anti join person using (person_id)
union all
select set_aside, 'enrollment', count(*), null from all_enrollment where set_aside is not null group by set_aside
union all
select 'overlapping_span', 'enrollment', count(*), null
from (
    select 1 from enrollment
    qualify start_date <= max(coalesce(end_date, date '9999-12-31')) over (
        partition by person_id order by start_date, end_date rows between unbounded preceding and 1 preceding
    )
);

alter table enrollment drop column note;
