-- One record per stored person and span. The steps of people and coverage run on these where a study's keys on deaths
-- or drugs change them, and count again what they change.
create view all_person as select 0 as origin, 0 as as_of, * from stored.person;
create view all_enrollment as select 0 as origin, *, null::varchar as set_aside from stored.enrollment;
create view person_record as from all_person;
create view enrollment_record as from all_enrollment;
create view drug_coverage as select person_id, start_date, end_date from merged_spans('drug_span', 0);
