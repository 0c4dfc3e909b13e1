-- Adds to `measure` the candidates whose column has one of the values, or lies within the limits. Case does not count.
create or replace table tested as
select
    person_id, value, parsed,
    coalesce(
        list_position([nfc_normalize(text) for text in $texts::varchar[]], nfc_normalize(lower(value))),
        list_position($numbers::double[], coalesce(try_cast(replace(value, ',', '.') as double), 'nan'))
    ) as listed
from person_value
where name = $column and kind = $kind;

insert into measure
select entry, $rule, 1
from candidate
join tested using (person_id)
where listed is not null or parsed between $low::double and $high::double;

insert into finding
select 'criterion_column_empty', $place, count(*), null
from tested
semi join (from candidate where follow_up_days > 0) using (person_id)
where value is null;

insert into entry_doubt (check_name, entry)
select 'criterion_column_empty', entry
from candidate join tested using (person_id) where value is null and follow_up_days > 0;

insert into tally select 'values of ' || $place, listed, count(*) from tested where listed is not null group by listed;
