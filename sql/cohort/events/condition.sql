-- Keeps the spans that meet one `require`, or do not meet one `exclude`. A null end of its window is the span's end.
-- If the condition does not set `spans`, it also notes the spans for which that would matter.
create or replace table judged_span as
with other as (
    select distinct person, day, if($by_overlap or $is_open, end_day, day) as end_day
    from event
    where list_contains($events::integer[], event) and is_picked(setting, position, $settings, $position::integer)
),

own as (
    select distinct
        person, day, end_day,
        coalesce(day + $first_day::integer, end_day) as first_day, coalesce(day + $last_day::integer, end_day) as last_day
    from span
),

found as (
    select own.*, other.day as other_day, other.end_day as other_end_day
    from own
    join other on other.person = own.person
    where other.day <= last_day and other.end_day >= first_day and first_day <= last_day
),

spans as (
    select
        {'person': person, 'day': day, 'end_day': end_day} as entry, 0 as rule,
        greatest(other_day, first_day) as first_day, least(other_end_day, last_day) as last_day
    from found
    where $by_overlap
)

select person, day, end_day, count(distinct other_day) filter (other_day >= first_day) >= $min_days as is_met,
    not is_met and bool_or(other_day < first_day) as is_open
from found
where not $by_overlap
group by person, day, end_day
union all
select entry.person, entry.day, entry.end_day, sum(last_day - first_new_day + 1) >= $min_days, false
from new_days('spans')
group by all;

insert into open_span select 'span_overlaps_window', $key_path, $event, person, day from judged_span where is_open;

create or replace table span as
select span.* from span left join judged_span using (person, day, end_day) where coalesce(is_met, false) = $required;
