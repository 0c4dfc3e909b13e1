-- One row per code among these `cells` of columns of codes that has a spelling in `wanted`.
create macro chosen_cells(cells, wanted) as table
with spellings as (select spelling, place, system, written from query_table(wanted))

select
    person, claim_of(claim_id) as claim, spelling, position + place as position, own_day(service_date) as service_date,
    shared
from query_table(cells)
join (from layout.column_tally join spellings using (system, written)) using (number, written, version)
anti join codeless_row using (origin);

-- The same for listed codes, from the rows that validate/listed_codes.py has `picked`.
create macro chosen_listed(wanted, picked) as table
select
    person, claim, spelling, position + place as position,
    date '1970-01-01' + nullif(day, day_or_none(null::date)) as service_date, false as shared
from query_table(picked)
join (from listed_cell join query_table(wanted) using (system, written)) using (cell);
