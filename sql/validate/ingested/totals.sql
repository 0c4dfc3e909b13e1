-- One row per ingested table, with sums that change when its rows are edited. Claim ids are the slowest to read, so
-- a study checks only those of its scope, in same_ids.sql.
create or replace view stored.total as
select concat_ws(' ', 'person', count(*), sum(hash(person_id, birth_date, death_date))) as total from stored.person
union all
select concat_ws(' ', 'enrollment', count(*), sum(hash(person_id, start_date, end_date))) from stored.enrollment
union all
select concat_ws(' ', 'drug_coverage', count(*), sum(hash(person_id, start_date, end_date))) from stored.drug_coverage
union all
select concat_ws(' ', 'claim', count(*), sum(paid_amount), sum(hash(person_id, start_date, end_date, setting, paid_amount)))
from stored.claim
union all
select concat_ws(' ', 'claim_code', count(*), sum(hash(person_id, system, code))) from stored.claim_code
union all
select concat_ws(' ', 'claim_day', count(*), sum(hash(person_id, start_date, end_date, paid_amount))) from stored.claim_day
union all
select concat_ws(' ', 'finding', count(*), sum(rows), sum(amount)) from stored.finding
union all
select concat_ws(' ', 'doubt', count(*), sum(amount)) from stored.doubt
union all
select concat_ws(' ', 'code_tally', count(*), sum(rows)) from stored.code_tally
union all
select concat_ws(' ', 'code_set_aside', count(*)) from stored.code_set_aside;
