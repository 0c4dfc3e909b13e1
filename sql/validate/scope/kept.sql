-- One row per line that is kept, and per claim that they make up. `own_paid` is the money of the line's own service,
-- which a line that states a total does not have.
create table kept_irregular_line as
select
    * replace (counted_paid as paid_amount, counted_allowed as allowed_amount, false as repeats_total),
    not is_header and uncounted is distinct from 'total_line'
        and not (sums_claim and bool_or(uncounted = 'line_within_total') over (partition by person, claim) is true)
        as has_own,
    if(has_own, coalesce(paid_amount, 0), null) as own_paid,
    if(has_own, allowed_amount, null) as own_allowed
from counted_line;

create view kept_line as
select
    *,
    if(repeats_total, null, coalesce(paid_amount, 0)) as own_paid,
    if(repeats_total, null, allowed_amount) as own_allowed
from line
anti join irregular_claim using (person, claim)
union all by name
from kept_irregular_line;

delete from claim
using irregular_claim as irregular
where irregular.person = claim.person and irregular.claim = claim.claim;

insert into claim from claims_of('kept_irregular_line');

-- A claim is `adjusted` if a negative row may have cancelled a service whose code is still there.
update claim
set adjusted = true
where (person, claim) in (
    select person, claim
    from kept_irregular_line
    group by person, claim
    having min(own_paid) filter (line is distinct from whole_claim()) < 0 or (min(paid_amount) < 0 and sum(paid_amount) <= 0)
        or min(paid_amount) filter (is_header) < 0
    union all
    select person, claim from batch_part where paid_amount < 0
    union all
    select person, claim
    from irregular_line
    semi join (from batch_listed_code where named_line is null and is_apart) using (person, claim)
    where fate = 'reversed_claim'
);

insert into conflict
select person, origin, fate, if(
    fate = 'duplicate_key',
    'share a person_id, claim_id and line with a different row',
    'repeat a total that other lines of their claim contradict'
)
from irregular_line
where fate in ('duplicate_key', 'conflicting_claim_total');

-- One row per row whose codes are no events. A duplicate could differ in its codes, so they stay while its line does.
create table codeless_row as
select origin from removed
union all
select origin from batch_line where set_aside
union all
select origin from irregular_line where reversal or fate <> 'exact_duplicate'
union all
select origin
from irregular_line as copy
where fate = 'exact_duplicate' and not exists (
    from open_line as kept
    where (kept.person, kept.claim, kept.line) = (copy.person, copy.claim, copy.line)
        and kept.paid_amount is not distinct from copy.paid_amount
);
