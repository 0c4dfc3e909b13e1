-- Rows by distinct code as it is written, and position, less those that are left out. `listed` counts the listed ones.
create or replace table code_tally as
with dropped as (
    select number, written, version, count(*) as cells
    from layout.cells_of_rows('codeless_row')
    where $any_left_out
    group by all
),

counted as (
    select system, written, position, inferred, rows from listed_cell join query_table($listed) using (cell)
    union all
    select system, written, position, inferred, rows from layout.column_tally
    union all
    select system, written, position, inferred, -cells from dropped join layout.column_tally using (number, written, version)
)

select system, written, position, inferred, sum(rows)::bigint as rows from counted group by all having sum(rows) > 0;
