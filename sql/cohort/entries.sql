-- One row per entry: a person's first index event in the index period, or each day that has one.
create table entry as
with days as (
    select person, min(day) as index_day
    from event
    where list_contains($index::integer[], event)
        and day between day_number($first_day::date) and day_number($last_day::date)
    group by person, if($first_only, 0, day)
)

select
    (row_number() over ())::integer as entry, person, person_id, index_day, date '1970-01-01' + index_day as index_date
from days
join batch using (person);

-- One row per entry and thing that the rules leave in doubt, which doubts.sql adds up.
create table entry_doubt (
    check_name varchar, entry integer, kind varchar default 'people', table_name varchar, setting varchar,
    size double default 1
);

insert into finding select 'missing_days_supply', 'cohort', count(distinct (person, claim)), null from unsupplied;
