-- One row per row of the claim table.
create view layout.claim as select * from raw.claim;
