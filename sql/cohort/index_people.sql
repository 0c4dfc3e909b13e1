-- One row per person with an index code on any row. Only their claims are put together, with numbers for ids.
create table index_code as
select distinct spelling, system, written as code from matched_spelling where owner = 'study' and list_contains($index, code_set);

create table scope as
select person_id, (row_number() over ())::integer as person
from (
    select distinct person_id
    from all_claim_code
    semi join index_code using (system, code)
    where kind is null or list_contains($index_kinds, kind)  -- which leaves the other columns unread
);

create macro claim_of(claim_id) as hash(claim_id);
