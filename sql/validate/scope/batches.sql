-- One row per person in scope, with a number in place of their id, and the batch in which their claims are judged.
-- A batch has fewer people where each row brings many wanted codes.
create table scope as
with codes_of_a_row as (
    select coalesce(sum(rows), 0) / (select greatest(sum(value), 1) from tally where name = 'rows' and key = 'claim')
    from code_spelling
    semi join wanted_spelling using (spelling)
),

sizes as (
    select person_id, (coalesce(sum(rows), 0) * (1 + (from codes_of_a_row)))::bigint as rows
    from (from in_scope semi join person using (person_id))
    left join id_tally using (person_id)
    group by person_id
)

select
    person_id, (row_number() over in_order)::integer as person,
    floor((sum(rows) over in_order - rows) / $rows_in_a_batch)::integer as batch
from sizes
window in_order as (order by person_id rows unbounded preceding);
