-- Removes the claims of people who are not in `person`.
insert into removed select origin, 'claim_without_person', null from claim_record anti join person using (person_id);
delete from merged_claim where person_id not in (select person_id from person);
delete from claim_tally where not known;
