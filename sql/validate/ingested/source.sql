-- One view per table that the checks of a whole source would have made, over the tables that `ingest` stored.
insert into finding select * exclude (person_id) from stored.finding where person_id is null;
insert into tally select * exclude (person_id) from stored.tally where person_id is null;
insert into doubt from stored.doubt where person_id is null;
insert into quarantine from stored.quarantine where person_id is null;

create view concept_ancestor as from stored.concept_ancestor;
create view drug_span as from stored.drug_coverage;

create table code_spelling as
select (row_number() over ())::integer as spelling, system, code as written, code, 0 as list_index, rows, later_rows
from stored.code_tally;

create view person_code as
select person_id, system, code as written from stored.claim_code
union all
select person_id, system, code from stored.code_set_aside;

insert into id_tally select person_id, rows from stored.finding where check_name = 'rows_in_scope';
