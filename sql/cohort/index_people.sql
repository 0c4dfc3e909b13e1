-- One row per person who could have an index event, on any row: even a denied or a reversed one. They are the scope.
create table in_scope as
select person_id from with_index_code
union
select person_id
from person_value
where list_contains($needed_columns::varchar[], name) and parsed is not null and $only::varchar is null
union
select person_id from person where $anyone and $only::varchar is null
union
select $only::varchar;
