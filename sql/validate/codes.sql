-- `claim_code` has one row per code on a claim. `code_spelling` has one row per distinct code.
insert into removed
select distinct origin, 'code_without_claim', null
from (select origin, hash(person_id, claim_id) as key from claim_code_record)
anti join (select hash(person_id, claim_id) as key from claim) using (key)
anti join removed using (origin);

create view claim_code as select person_id, claim_id, system, code, position from claim_code_record;

create table code_spelling as
select system, code as written, padded(system, code) as code, rows, inferred
from (select system, code, count(*) as rows, count_if(inferred) as inferred from claim_code_record group by system, code);
