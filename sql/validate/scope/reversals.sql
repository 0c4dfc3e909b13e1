-- One row per line of an irregular claim, in `irregular_line`. The rows of a service that was taken back get that
-- fate, and their codes go with them.

-- Rows come to nothing if nothing is paid and nothing is owed. Something is still owed when a payment is taken back and
-- put under the deductible, or is taken back with an allowed amount of 0, as when another insurer should have paid.
create macro come_to_nothing(paid, allowed, is_negative, reversal) as
bool_or(is_negative) and coalesce(sum(paid), 0) = 0 and coalesce(if(
    bool_or(reversal or (is_negative and allowed is null)),
    sum(allowed) filter (coalesce(paid, 0) = 0 and not reversal),
    sum(if(is_negative, -abs(allowed), allowed))
), 0) <= 0;

-- 1. A claim, or a numbered line, whose own rows come to nothing.
update irregular_line
set fate = 'reversed_claim'
where fate is null and (person, claim) in (
    select person, claim
    from counted_line
    where uncounted is null or counted_allowed is not null
    group by person, claim
    having come_to_nothing(counted_paid, counted_allowed, is_negative, reversal)
);

update irregular_line
set fate = 'reversed_claim'
where fate is null and (person, claim, line) in (
    select person, claim, line
    from open_line
    where line is not null and not is_header
    group by person, claim, line
    having come_to_nothing(paid_amount, allowed_amount, is_negative, reversal)
);

-- 2. A negative claim or line that mirrors a positive one under any id: the same person, day, setting and amount.
-- Those with the same codes pair off first. A marked reversal, or one with no codes, then takes back what is left of its
-- kind, unless that would mean choosing among services.
create macro mirrored(units) as table
with preferred as (
    -- Among several payments, a reversal means the one with its own last day and supply.
    select *, (
        not bool_or(is_negative) over same_details, is_second_choice, not reversal, claim, line, content, unit
    ) as preference
    from query_table(units)
    window same_details as (partition by person, day, setting, size, service, details)
),

ranked as (
    select
        *,
        row_number() over (partition by person, day, setting, size, service, is_negative order by preference) as rank,
        least(count_if(is_negative) over same_service, count_if(not is_negative) over same_service) as pairs,
        service is not null and rank <= pairs as is_paired
    from preferred
    window same_service as (partition by person, day, setting, size, service)
)

select person, unit from ranked where is_paired
union all
select person, unit
from ranked
where not is_paired and (not is_negative or reversal or service is null)
window alike as (partition by person, day, setting, size)
qualify
    row_number() over (partition by person, day, setting, size, is_negative order by preference)
        <= least(count_if(is_negative) over alike, count_if(not is_negative) over alike)
    and (
        count_if(not is_negative) over alike <= count_if(is_negative) over alike
        or min(hash(service)) filter (not is_negative) over alike = max(hash(service)) filter (not is_negative) over alike
    );

-- The codes in another table say what a service is, as those of its own row do: the line's, or else the claim's.
create table listed_service as
select person, claim, named_line, bit_xor(distinct hash(system, code)) as codes
from batch_listed_code
semi join irregular_claim using (person, claim)
join code_spelling using (spelling)
where is_apart and getvariable('needs_service')
group by all;

update irregular_line
set service = hash(service, listed.codes)
from (
    select origin, coalesce(of_line.codes, of_claim.codes) as codes
    from irregular_line as own
    left join listed_service as of_line
        on (of_line.person, of_line.claim) = (own.person, own.claim) and of_line.named_line = own.line
    left join (from listed_service where named_line is null) as of_claim
        on (of_claim.person, of_claim.claim) = (own.person, own.claim)
) as listed
where listed.origin = irregular_line.origin and listed.codes is not null;

-- A claim that has been adjusted is less likely to be the one that is mirrored.
create view claim_unit as
select
    person, claim as unit, claim, null as line, min(start_date) as day, min(setting) as setting,
    abs(coalesce(sum(counted_paid), 0)) as size, bit_xor(distinct service) as service, bool_and(reversal) as reversal,
    coalesce(sum(counted_paid) < 0, false) or bool_and(reversal) as is_negative,
    bool_or(counted_line.is_negative) as is_second_choice,
    hash(max(end_date), max(abs(days_supply))) as details, null as content
from counted_line
group by person, claim
having not bool_or(counted_line.is_negative and not counted_line.reversal and allowed_amount is not distinct from 0);

update irregular_line set fate = 'reversed_claim' where fate is null and (person, claim) in (from mirrored('claim_unit'));

-- A negative row that only lowers the payment of its own line takes nothing back. One that does is paired within its own
-- claim first.
create view line_unit as
select
    person, origin as unit, claim, line, coalesce(service_date, start_date) as day, setting,
    abs(coalesce(paid_amount, 0)) as size, service, reversal, is_negative,
    not bool_or(is_negative) over (partition by person, claim) as is_second_choice,
    hash(end_date, service_end, abs(days_supply)) as details, hash(paid_as_written, allowed_amount, start_date) as content
from open_line
where not is_header and uncounted is null and (not is_negative or reversal or allowed_amount is distinct from 0)
qualify not is_negative
    or bool_and(is_negative) over (partition by person, claim, line)
    or not bool_and(is_negative) over (partition by person, claim, line, abs(paid_amount));

update irregular_line set fate = 'reversed_claim' where (person, origin) in (from mirrored('line_unit'));

-- 3. A marked reversal that has taken nothing back, in a claim of nothing else. If it is written as a positive amount
-- that the person has nowhere else, it is itself the claim that was voided. Otherwise it lowers the cost.
update irregular_line
set
    doubt = 'reversal_unmatched',
    fate = if(is_void, 'reversed_claim', null),
    paid_amount = if(is_void, paid_as_written, paid_amount)
from (
    with unmarked as not materialized (from batch_line where not reversal),

    lone as (from open_line anti join unmarked using (person, claim) where reversal and paid_amount <> 0),

    paid_elsewhere as (
        select origin
        from lone semi join unmarked on unmarked.person = lone.person and unmarked.paid_amount = -lone.paid_amount
    )

    select origin, paid_as_written > 0 and origin not in (from paid_elsewhere) as is_void from lone
) as lone
where lone.origin = irregular_line.origin;
