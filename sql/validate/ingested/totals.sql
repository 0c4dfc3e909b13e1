-- One row per ingested table, with sums that change when its rows are edited. They are quick to work out, and the same
-- in any version of DuckDB.
create or replace view stored.total as
with codes as (select system, code, count(*) as rows from stored.claim_code group by all)

select concat_ws(' ', 'person', count(*), count(distinct person_id), sum(day_number(birth_date)), sum(day_number(death_date))) as total
from stored.person
union all
select concat_ws(' ', 'enrollment', count(*), sum(day_number(start_date)), sum(day_number(end_date))) from stored.enrollment
union all
select concat_ws(' ', 'drug_coverage', count(*), sum(day_number(start_date)), sum(day_number(end_date))) from stored.drug_coverage
union all
select concat_ws(' ', 'claim', count(*), sum(paid_amount), sum(day_number(start_date)), sum(day_number(end_date))) from stored.claim
union all
select concat_ws(' ', 'claim_code', sum(rows), bit_xor(md5_number(concat_ws(' ', system, code, rows)))) from codes
union all
select concat_ws(' ', 'claim_day', count(*), sum(paid_amount), sum(day_number(start_date))) from stored.claim_day
union all
select concat_ws(' ', 'finding', count(*), sum(rows), sum(amount)) from stored.finding
union all
select concat_ws(' ', 'code_tally', count(*), sum(rows)) from stored.code_tally
union all
select concat_ws(' ', 'code_set_aside', count(*)) from stored.code_set_aside;
