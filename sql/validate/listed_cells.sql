-- One row per cell of validate/listed_codes.py, from an example of each. Fetching these costs less than carrying the
-- text of every row out of the scan.
create table listed_cell as
with example as (from layout.listed_code semi join query_table($examples) using (origin) where origin <= $last_origin)

select distinct numbered.cell::integer as cell, known_system::varchar as system, written, position, inferred
from numbered_codes('example') as code
join query_table($examples) as numbered on numbered.hash = code.cell;
