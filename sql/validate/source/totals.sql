-- One finding per table and fate of the source's rows. Each claim row is invalid, or set aside by its layout, or
-- matches no person, or is usable. The rules of lines then apply to the usable rows of the people in a scope.
create view usable_row as from claim_record where set_aside is null;

create table id_of_nobody as select person_id from id_tally anti join person using (person_id);

create table row_of_nobody as
select file_of(origin) as file, count(*) as rows, sum(paid_amount) as amount
from usable_row
semi join id_of_nobody using (person_id)
group by file;

insert into finding
with fates as (
    select check_name, file_of(origin) as file, count(*) as rows from removed group by all
    union all by name
    select check_name, file_of(origin) as file, sum(paid_amount) as amount
    from all_claim join removed using (origin) group by all
    union all by name
    select coalesce(set_aside, 'rows_usable') as check_name, file, rows, amount from day_total
    union all by name
    select 'row_without_person' as check_name, file, rows, amount from row_of_nobody
    union all by name
    select 'rows_usable' as check_name, file, -rows as rows, -amount as amount from row_of_nobody
    union all by name
    select 'row_without_person' as check_name, file_of(origin) as file, count(*) as rows
    from attached_row
    anti join removed using (origin)
    semi join id_of_nobody using (person_id)
    group by all
)

select check_name, table_name, sum(rows), sum(amount) from fates join file using (file) group by all
union all
select 'rows_usable', table_name, 0, 0 from finding where check_name = 'rows_read' and amount is not null;

insert into tally
with days as (
    select concat_ws('|', table_name, setting, start_date) as key, sum(rows) as rows, coalesce(sum(amount), 0) as amount
    from day_total
    join file using (file)
    where set_aside is null
    group by all
)

select 'rows of day', key, rows from days
union all
select 'cents of day', key, round(100 * amount) from days
union all
select 'claims of file', to_json([table_name, label, date_trunc('month', start_date)::date::varchar])::varchar, sum(rows)
from day_total join file using (file)
where set_aside is distinct from 'duplicate_file' and start_date is not null group by all
union all
select 'rows', 'claim', coalesce(sum(rows), 0) from finding where check_name = 'rows_usable';

-- Only negative rows, and lines with no number, need their codes to be told from others.
set variable needs_service = (select bool_or(needs_codes) from day_total);
