-- Keeps the spans that meet one `require`, or do not meet one `exclude`. A null end of its window is the span's end.
create or replace table span as
with other as (
    select distinct person, day
    from event
    where list_contains($events::integer[], event) and is_picked(setting, position, $settings, $position::integer)
),

met as (
    select own.person, own.day, own.end_day, true as met
    from (select distinct person, day, end_day from span) as own
    join other on other.person = own.person
    where other.day between coalesce(own.day + $first_day::integer, own.end_day)
        and coalesce(own.day + $last_day::integer, own.end_day)
    group by all
    having count(*) >= $min_days
)

select span.* from span left join met using (person, day, end_day) where coalesce(met, false) = $required;
