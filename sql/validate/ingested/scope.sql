-- One row per person in scope and thing that `ingest` found of their claims.
create view finding_by_person as from stored.finding semi join scope using (person_id);
create table tally_by_person as from stored.tally semi join scope using (person_id);

insert into doubt from stored.doubt semi join scope using (person_id);
insert into quarantine from stored.quarantine semi join scope using (person_id);
