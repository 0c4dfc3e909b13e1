-- One tally of the deaths that people of these ages would have had, for a source that has none.
-- A death rate of 1.3% a year at 65, which doubles every eight years, is near that of the United States.
insert into tally
with claimed as (select min(start_date) - 3 * 365 as first_day, max(start_date) as last_day from day_total),

lived as (
    select
        greatest(least(end_date, last_day) - greatest(start_date, first_day), 0) / 365.25 as years,
        least((least(end_date, last_day) - birth_date) / 365.25, 100) as age
    from merged_spans('enrollment', 0)
    join person using (person_id)
    cross join claimed
)

select 'expected deaths', 'in thousandths', coalesce(1000 * sum(years * 0.013 * 2 ** ((age - years / 2 - 65) / 8)), 0)
from lived;
