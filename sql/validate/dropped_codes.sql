-- Takes the codes of the rows that are left out off the tally. Here the raw tables hold at least those rows.
create or replace table code_tally as
with dropped as (
    select system, code, position, inferred, -count(*)
    from all_claim_code
    semi join codeless_row using (origin)
    group by all
)

select system, written, position, inferred, sum(rows)::bigint as rows
from (from code_tally union all from dropped)
group by all
having sum(rows) > 0;
