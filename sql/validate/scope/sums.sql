-- One finding per check and table, added up over the people in scope. The other usable rows are outside it.
alter table finding add counted_in varchar;

update finding set counted_in = 'scope'
where check_name in ('death_contradicted', 'death_withdrawn') and table_name = 'claim';

insert into finding
select check_name, table_name, sum(rows), sum(amount), 'scope' from finding_by_person group by all
union all
select distinct 'rows_kept', table_name, 0, 0, 'scope' from finding where check_name = 'rows_usable';

insert into finding
select 'outside_scope', table_name, sum(sign * rows), sum(sign * amount), 'source'
from (select *, if(check_name = 'rows_usable', 1, -1) as sign from finding)
where check_name in ('rows_usable', 'rows_in_scope')
group by table_name;

delete from finding where check_name = 'rows_usable';

insert into tally select 'rows', 'scope', coalesce(sum(rows), 0) from finding where check_name = 'rows_in_scope';
insert into tally select name, key, sum(value) from tally_by_person group by all;
