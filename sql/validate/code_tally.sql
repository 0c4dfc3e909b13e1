-- One row per distinct code and position among the records still in play.
create or replace table code_tally as
select system, code, position, count(*) as rows, count_if(inferred) as inferred from claim_code_record group by all;
