-- One tally per count of people and of coverage that the checks of the whole data set need.
insert into tally
select 'rows', 'person', count(*) from person
union all
select 'rows', 'enrollment', count(*) from enrollment
union all
select 'deaths on day', death_date as key, count(*)
from person
where death_date is not null
group by key;
