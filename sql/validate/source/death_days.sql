-- One tally of the deaths on the first of a month, and one of the others, as they are written.
insert into tally
select 'deaths', if(day(death_date) = 1, 'first of month', 'other day') as key, count(distinct person_id)
from person_record
where death_date < date '2200-01-01'
group by key;
