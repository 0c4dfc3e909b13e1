-- One row per person whose coverage a later file cuts short, with the days that only an earlier file covers.
create table restated as
with spans as (
    select
        person_id, start_date, plans, file_of(origin) as file,
        if(end_date < date '2200-01-01', end_date, date '9999-12-31') as end_date
    from enrollment_record
),

ended as (
    select person_id, min(end_date) + 1 as first_day, max(end_date) as last_day, max(file) as file
    from spans
    group by person_id, start_date, plans
    having arg_min(end_date, (-file, end_date)) < max(end_date)
        and (min(file) < max(file) or last_day = date '9999-12-31')
),

-- A file restates another if it has most of that one's open spans too. Whoever it lacks has then left.
open_spans as (from spans where end_date = date '9999-12-31'),

newest as (from spans where file = (select max(file) from open_spans)),

earlier as (
    select person_id, file, (person_id, start_date) in (select (person_id, start_date) from newest) as is_restated
    from open_spans
    anti join newest using (file)
    qualify avg(is_restated::integer) over (partition by file) > 0.5
)

from ended
union all
select distinct person_id, null, null, (select max(file) from newest) from earlier anti join newest using (person_id);

insert into doubt by name
select 'coverage_restated' as check_name, label as table_name, 'people' as kind, person_id, first_day, last_day
from restated
join file using (file);

insert into finding
select 'coverage_restated', label, count(distinct person_id), null from restated join file using (file) group by label;
