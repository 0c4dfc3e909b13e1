-- The canonical tables as `claims-ce ingest` writes them.
create schema canonical;
create view canonical.person as from main.person;
create view canonical.enrollment as from main.enrollment;
create view canonical.claim as select * exclude (split) replace (setting::varchar as setting) from main.claim;
create view canonical.claim_code as select * exclude (setting, paid_amount) from dated_codes('code_spelling');
create view canonical.claim_day as from main.claim_day;
create view canonical.drug_coverage as
select * replace (nullif(end_date, date '9999-12-31') as end_date) from main.drug_coverage;
create view canonical.concept_ancestor as from main.concept_ancestor;
create view canonical.quarantine as from main.quarantine;
