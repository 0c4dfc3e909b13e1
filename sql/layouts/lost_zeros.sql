-- One row per id that matches no person, and differs from exactly one person's only in its leading zeros.
create table restored_id as
select unmatched.person_id as written, min(known_id.person_id) as restored
from (select distinct person_id from id_tally anti join known_id using (person_id)) as unmatched
join known_id on ltrim(known_id.person_id, '0') = ltrim(unmatched.person_id, '0')
where regexp_full_match(unmatched.person_id, '\d+')
group by written
having count(*) = 1;

update id_tally set person_id = restored from restored_id where written = person_id;
