-- Adds one test to `tested`: whether a column has one of the values, or lies within the limits. Case does not count.
create or replace table compared_value as
select
    person_id, value, parsed,
    coalesce(
        list_position([nfc_normalize(text) for text in $texts::varchar[]], nfc_normalize(lower(value))),
        list_position($numbers::double[], coalesce(try_cast(replace(value, ',', '.') as double), 'nan'))
    ) as listed
from person_value
where name = $column and kind = $kind;

insert into tested
select $key_path, person_id, listed is not null or coalesce(parsed between $low::double and $high::double, false), value is null
from compared_value
semi join in_scope using (person_id);

insert into tally
select 'values of ' || $key_path, listed, count(*) from compared_value where listed is not null group by listed;
