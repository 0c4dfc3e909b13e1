-- One row per distinct text: its value under the table's conventions, or null, and whether a plain cast gives it.
create or replace table parsed as
select
    name, kind, value, rows, origin, month_only, blank,
    case
        when kind <> 'integer' then usual
        when usual like '%.0000' then try_cast(usual[:-6] as integer)::varchar
    end as parsed,
    coalesce(parsed = case kind
        when 'money' then try_cast(value as decimal(18, 4))::varchar
        when 'integer' then try_cast(value as integer)::varchar
        else try_cast(value as date)::varchar
    end, false) as castable
from reading;
