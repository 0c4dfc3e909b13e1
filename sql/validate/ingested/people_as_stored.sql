-- One row per person, as they were stored.
create view person as select person_id, birth_date, death_date from stored.person;
create view person_details as from stored.person;
