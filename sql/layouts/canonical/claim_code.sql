-- One row per code on a claim.
create view layout.claim_code as select * replace (lower(system) as system) from raw.claim_code;
