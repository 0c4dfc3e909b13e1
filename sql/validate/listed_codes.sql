-- One row per listed code, in numbers, for validate/listed_codes.py. The text is for the first row of each cell.
-- No valid system is long enough for `hash` to confuse it with another.
create view numbered_code as
select
    sure_hash(person_id) as person, sure_hash(claim_id) as claim, origin, day_or_none(own_day(service_date)) as day,
    own_day(service_date) is not null as dated, hash(sure_hash(code), system, position, inferred) as cell,
    system::varchar as system, code::varchar as written, position::integer as position, inferred
from layout.listed_code;

create table listed_cell (cell integer, system varchar, written varchar, position integer, inferred boolean);
