create type code_system as enum (select unnest($systems::varchar[]));

-- One row per listed code, for validate/listed_codes.py. A system that is not known is empty, which is as invalid.
create macro numbered_codes(listed) as table
select
    sure_hash(person_id) as person, sure_hash(claim_id) as claim, origin,
    day_or_none(own_day(service_date)) as day, own_day(service_date) is not null as dated,
    try_cast(system::varchar as code_system) as known_system, code::varchar as written, position::integer as position,
    inferred, hash(sure_hash(written), enum_code(known_system), position, inferred) as cell
from query_table(listed);

create view numbered_code as from numbered_codes('layout.listed_code');
