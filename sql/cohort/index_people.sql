-- One row per person who could have an index event. Only their claims are put together, with numbers for ids.
create table index_code as
select distinct system, written as code from matched_spelling where list_contains($needed_sets::integer[], event);

create table scope as
select person_id, (row_number() over ())::integer as person
from (
    select person_id
    from all_claim_code
    semi join index_code using (system, code)
    where (kind is null or list_contains($index_kinds::varchar[], kind))  -- which leaves the other columns unread
        and $only::varchar is null
    union
    select person_id
    from person_value
    where list_contains($needed_columns::varchar[], name) and parsed is not null and $only::varchar is null
    union
    select person_id from person where coalesce(person_id = $only::varchar, $anyone)
);

create macro claim_of(claim_id) as sure_hash(claim_id);
