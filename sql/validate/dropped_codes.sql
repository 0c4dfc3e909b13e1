-- Takes the codes of the rows that are left out off the tally.
create or replace table code_tally as
with dropped as (
    select system, code, position, inferred, -count(*)
    from layout.listed_code
    semi join codeless_row using (origin)
    group by all
    union all
    select system, written, position, inferred, -cells
    from (select number, written, version, count(*) as cells from layout.cells_of_rows('codeless_row') group by all)
    join layout.column_tally using (number, written, version)
)

select system, written, position, inferred, sum(rows)::bigint as rows
from (from code_tally union all from dropped)
group by all
having sum(rows) > 0;
