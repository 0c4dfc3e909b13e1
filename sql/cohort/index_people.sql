-- One row per person with an index code on any row. Only their claims are put together.
create table index_code as from matched_code where owner = 'study' and list_contains($index, code_set);

create table scope as
select distinct person_id
from all_claim_code
semi join (select system, written as code from wanted_spelling semi join index_code using (system, code)) using (system, code);
