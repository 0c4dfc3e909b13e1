-- One row per distinct code as it is written, and position.
create table code_tally as
select system, code as written, position, count(*) as rows, sum(inferred::integer) as inferred
from all_claim_code
group by all;
