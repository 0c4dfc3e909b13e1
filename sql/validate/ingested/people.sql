-- One row per person and per span of coverage, as they were stored.
create view person as select person_id, birth_date, death_date from stored.person;
create view person_details as from stored.person;
create view enrollment as from stored.enrollment;
