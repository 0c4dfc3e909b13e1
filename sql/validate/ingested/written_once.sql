-- One view per table that `claims-ce ingest` writes for all batches together.
create view written_person as from person_details order by person_id;
create view written_enrollment as from enrollment order by person_id, start_date;
create view written_drug_coverage as select * replace (nullif(end_date, date '9999-12-31') as end_date) from drug_coverage;
create view written_concept_ancestor as from concept_ancestor;
create view written_doubt as from doubt where check_name <> 'death_contradicted' or table_name = 'person';
create view written_quarantine as from quarantine;

create view written_code_tally as
select system, code, sum(rows)::bigint as rows, sum(later_rows)::bigint as later_rows from code_spelling group by all;

-- A finding or tally of the whole source has no person_id.
create view written_finding as
select null::varchar as person_id, * from memory.main.finding
union all
select person_id, check_name, table_name, rows, amount::decimal(38, 4) from finding_by_person;

create view written_tally as
select null::varchar as person_id, * from memory.main.tally
union all
select null, * from tally where name = 'supplies'
union all
from tally_by_person;
