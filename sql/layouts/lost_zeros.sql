-- One row per id of nobody that differs from exactly one person's only in its leading zeros.
create table restored_id as
select stray.person_id as written, min(known_id.person_id) as restored
from (select distinct person_id from id_tally anti join known_id using (person_id)) as stray
join known_id on ltrim(known_id.person_id, '0') = ltrim(stray.person_id, '0')
where regexp_full_match(stray.person_id, '\d+')
group by written
having count(*) = 1;

update id_tally set person_id = restored from restored_id where written = person_id;
