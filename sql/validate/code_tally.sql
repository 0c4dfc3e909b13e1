-- Rows by distinct code as it is written, and position. A layout may have a quicker way to count them.
create view if not exists layout.code_tally as
select system, code as written, position, inferred, count(*) as rows from main.all_claim_code group by all;

create table code_tally as from layout.code_tally;
