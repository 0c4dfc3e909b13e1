-- The findings about claims and codes, and the tallies for the checks that need the whole data set.
insert into finding
select check_name, table_name, sum(rows), sum(ten_thousandths)::decimal(34, 0) * 0.0001
from (
    select check_name, file_of(origin) as file, count(*) as rows from removed group by all
    union all by name
    select check_name, file_of(origin) as file, ten_thousandths from left_out_line join removed using (origin)
)
join file using (file)
group by all
union all
select 'rows_kept', table_name, 0, 0 from finding where check_name = 'rows_read' and amount is not null;

-- A cell could hold anything, so only its shape is kept. Words for "other" and "unknown" stand where a code was withheld.
insert into tally
select 'misfit ' || system, regexp_replace(regexp_replace(upper(written)[:16], '\d', '9', 'g'), '\pL', 'A', 'g') as shape, sum(rows)
from code_spelling
where not fits and check_name is distinct from 'code_too_short'
    and not regexp_full_match(code, 'OTH(ER)?|UNK(NOWN)?|NONE|XX0*|0+|-+')
group by system, shape;

insert into finding
select check_name, 'claim_code', sum(rows), null from code_spelling where check_name is not null and place = 0 group by all
union all
select 'code_system_inferred', 'claim_code', coalesce(sum(inferred), 0), null from code_spelling where place = 0;

insert into tally
select 'rows', 'person', count(*) from person
union all select 'rows', 'enrollment', count(*) from enrollment
union all select 'system', system, sum(rows) from code_spelling group by system
union all
select 'deaths', if(day(death_date) = 1, 'first of month', 'other day') as key, count(*)
from person
where death_date is not null
group by key;
