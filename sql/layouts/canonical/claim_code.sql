-- One row per code on a claim.
create view layout.claim_code as select * from raw.claim_code;
