-- One row per person in scope, with a number in place of their id, and the batch in which their claims are judged.
-- A batch has fewer people where each row brings many wanted codes.
create table scope as
with size as (
    select greatest(1, $rows_in_a_batch // (1 + coalesce(sum(rows), 0) / (select greatest(sum(rows), 1) from person_size)))::bigint
    from code_spelling
    semi join wanted_spelling using (spelling)
)

select
    person_id, rows, (row_number() over in_order)::integer as person,
    ((sum(rows) over in_order - rows) // (from size))::integer as batch
from person_size
semi join in_scope using (person_id)
window in_order as (order by person_id rows unbounded preceding);
