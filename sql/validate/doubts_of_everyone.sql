-- Adds what `ingest` finds in doubt. With no windows and no arms, everyone is one group, and no date is near an end.
insert into arm_doubt
select check_name, null, kind, null, null, count(distinct person_id)
from doubt where kind in ('people', 'deaths') group by all
union all
select check_name, table_name, kind, null, null, sum(if(kind = 'claims', claims, abs(amount)))
from doubt
where kind in ('dollars', 'claims')
group by all
union all
select null, null, 'people', null, null, count(*) from person
union all
select null, null, 'deaths', null, null, count(death_date) from person
union all
select null, null, 'claims', null, null, sum(value) from tally where name = 'claims kept'
union all
select null, null, 'dollars', null, null, sum(amount) from finding where check_name = 'rows_kept';
