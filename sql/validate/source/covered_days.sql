-- One tally per day on which the number of living people with any plan changes, to set the claims of each day against.
create table ordered_span as
with spans as (
    select person_id, start_date, least(end_date, date '2200-01-01') as end_date, death_date, set_aside
    from all_enrollment
    anti join removed using (origin)
    join person using (person_id)
    where coalesce(set_aside, 'other_plan') = 'other_plan' and start_date between date '1850-01-01' and date '2199-12-31'
),

in_order as (
    select *, max(end_date) over earlier as covered_until
    from spans
    window earlier as (partition by person_id order by start_date, end_date rows between unbounded preceding and 1 preceding)
)

select
    greatest(start_date, covered_until + 1) as first_new_day, least(end_date, death_date) as last_day,
    count(*) as spans, count_if(start_date <= covered_until and set_aside is null) as overlapping
from in_order
group by all;

insert into finding select 'overlapping_span', 'enrollment', sum(overlapping), null from ordered_span having count(*) > 0;

insert into tally
with covering as (from ordered_span where first_new_day <= last_day)

select 'coverage', first_new_day, sum(spans) from covering group by all
union all
select 'coverage', last_day + 1, -sum(spans) from covering group by all;

drop table ordered_span;
