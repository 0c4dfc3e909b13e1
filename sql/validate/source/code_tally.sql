-- One row per distinct code as it is written, and position, with its rows in the whole source.
-- An id stands as '' or as null, which is all that its schema needs to see.
create table code_tally as
select
    system, code::varchar as written, position::integer as position, inferred,
    if(person_id is null, null, '') as person_id, if(claim_id is null, null, '') as claim_id, count(*) as rows
from all_listed_code
group by all
union all
select system, written, position, inferred, '', '', rows from layout.column_tally;

create view tallied_code as select *, cleaned(written) as code, null::date as service_date from code_tally;
