-- Takes the codes of the rows that are left out off the tally. Here the raw tables hold at least those rows.
create or replace table code_tally as
with dropped as (
    select system, code, position, -count(*), -sum(inferred::integer)
    from all_claim_code
    semi join codeless_row using (origin)
    group by all
)

select system, written, position, sum(rows)::bigint as rows, sum(inferred)::bigint as inferred
from (from code_tally union all from dropped)
group by all
having sum(rows) > 0;
