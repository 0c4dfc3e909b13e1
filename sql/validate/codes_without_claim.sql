-- Removes the codes whose claim is not in `claim`.
insert into removed
select distinct origin, 'code_without_claim', null
from (select origin, hash(person_id, claim_id) as key from claim_code_record)
anti join (select hash(person_id, claim_id) as key from claim) using (key)
anti join removed using (origin);
