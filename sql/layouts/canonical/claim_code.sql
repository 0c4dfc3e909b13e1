-- One row per code on a claim.
create view layout.listed_code as select * rename (line_number as line), false as inferred from raw.claim_code;

create view layout.attachment as select origin, person_id, claim_id, start_date as service_date from raw.claim_day;

create view layout.concept_ancestor as select * from raw.concept_ancestor;

insert into tally select 'codes_missing', label, 1 from file where table_name = 'claim';
