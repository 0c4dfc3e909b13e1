-- One row per row of the claim table.
create view layout.claim as select * replace (lower(setting) as setting) from raw.claim;
