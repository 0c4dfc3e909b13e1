-- Rows by distinct code as it is written, and position.
create table code_tally as
select system, code as written, position, inferred, count(*) as rows from layout.listed_code group by all
union all
select system, written, position, inferred, rows from layout.column_tally;
