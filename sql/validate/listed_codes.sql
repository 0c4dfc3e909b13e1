create type code_system as enum (select unnest($systems::varchar[]));
create table listed_cell (cell integer, system varchar, written varchar, position integer, inferred boolean);

-- One row per listed code, for validate/listed_codes.py. A system that is not known is empty, which is as invalid.
create view numbered_code as
select
    sure_hash(person_id) as person, sure_hash(claim_id) as claim, origin,
    day_or_none(own_day(service_date)) as day, own_day(service_date) is not null as dated,
    try_cast(system::varchar as code_system) as known_system, enum_code(known_system) as system_number,
    code::varchar as written, position::integer as position, inferred,
    hash(sure_hash(written), system_number, position, inferred) as cell
from layout.listed_code;
