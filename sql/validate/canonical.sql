-- The canonical tables as `claims-ce ingest` writes them.
create schema canonical;
create view canonical.person as from main.person;
create view canonical.enrollment as from main.enrollment;
create view canonical.claim as
select * exclude (adjusted, split) replace (setting::varchar as setting) rename (person as person_id, claim as claim_id) from main.claim;
create view any_cell as from layout.all_cells();
create view chosen_code as
from chosen_cells('any_cell', 'code_spelling')
union all
select person, claim_id, spelling, position + place, own_day(service_date), false
from layout.listed_code
join scope using (person_id)
join (select spelling, place, system, written as code from code_spelling) using (system, code)
anti join codeless_row using (origin);
create view dated_code as from dated_codes('chosen_code');
create view canonical.claim_code as
select person as person_id, claim as claim_id, system, code, position, service_date
from main.dated_code
join code_spelling using (spelling);
create view canonical.claim_day as select * rename (person as person_id, claim as claim_id) from main.claim_day;
create view canonical.drug_coverage as
select * replace (nullif(end_date, date '9999-12-31') as end_date) from main.drug_coverage;
create view canonical.concept_ancestor as from main.concept_ancestor;
create view canonical.quarantine as from main.quarantine;
