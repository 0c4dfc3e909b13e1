-- Everyone's claims under their own ids, which `scope` and `claim_of` then leave as they are.
create view scope as select person_id, person_id as person from person;
create macro claim_of(claim_id) as claim_id;

create table claim as
select person_id as person, claim_id as claim, unnamed_claim.* exclude (origin)
from unnamed_claim
join all_claim using (origin);

drop table unnamed_claim;
