-- One row per person who could have an index event. Only their claims are put together, with numbers for ids.
create table scope as
select person_id, (row_number() over ())::integer as person
from (
    select person_id from person where sure_hash(person_id) in (select hash from query_table($with_listed_code))
    union
    select person_id from with_index_cell
    union
    select person_id
    from person_value
    where list_contains($needed_columns::varchar[], name) and parsed is not null and $only::varchar is null
    union
    select person_id from person where coalesce(person_id = $only::varchar, $anyone)
);

create macro claim_of(claim_id) as sure_hash(claim_id);
