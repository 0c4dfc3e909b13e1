-- One row per row of the claim table, and per part of a claim's money that has days of its own.
create view layout.claim as select * from raw.claim;

create view layout.claim_part as
select * rename (start_date as service_date, end_date as service_end) from raw.claim_day;
