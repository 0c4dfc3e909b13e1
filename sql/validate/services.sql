-- The days on which the money and the codes of each claim fall. `scope` says what to call each person, and the macro
-- `claim_of` each claim.
create view kept_line as
select
    person, claim_of(claim_id) as claim, repeats_total,
    if(own_dates, start_date, line.service_date) as service_date, if(own_dates, end_date, line.service_end) as service_end,
    if(repeats_total or is_total, 0, coalesce(line.paid_amount, 0)) as paid_amount,
    if(repeats_total or is_total, null, line.allowed_amount) as allowed_amount
from claim_record as line
join scope using (person_id)
left join (select origin, true as is_total from total_line) using (origin);

-- A stay is one thing, dated at admission, and a date outside its claim is not believed.
create macro has_own_date(day, setting, first_day, last_day) as
coalesce(setting <> 'inpatient' and day between first_day and last_day, false);

-- One row per claim and range of days of its lines, for the claims whose services do not all span the whole claim.
create table line_share as
with parts as (
    select person, claim, service_date, service_end, paid_amount, allowed_amount
    from kept_line
    semi join (from claim where split and setting <> 'inpatient') using (person, claim)
    where $any_split and (service_date is not null or not repeats_total)
    union all
    select person, claim_of(claim_id), service_date, service_end, coalesce(paid_amount, 0), allowed_amount
    from (
        select distinct * exclude (origin), if(line_number is null, origin, 0)  -- A numbered line that is there twice is one.
        from all_claim_part
        semi join scope using (person_id)
        anti join removed using (origin)
        where service_date is not null
    )
    join scope using (person_id)
),

dated as (
    select
        person, claim, claim.start_date as first_day, claim.end_date as last_day,
        claim.paid_amount as paid, claim.allowed_amount as allowed, parts.paid_amount, parts.allowed_amount,
        has_own_date(service_date, setting, first_day, last_day) as own,
        if(own, service_date, first_day) as part_start,
        case when not own then last_day when service_end between service_date and last_day then service_end
            else service_date end as part_end
    from parts
    join claim using (person, claim)
    where setting <> 'inpatient'
),

days as (
    select
        person, claim, first_day, last_day, paid, allowed, part_start, part_end,
        sum(paid_amount) as part_paid, sum(coalesce(allowed_amount, paid_amount)) as part_allowed,
        count(allowed_amount) as with_allowed
    from dated
    group by all
)

-- The claim's total stands. Lines that exceed it shrink in proportion.
select
    *,
    within(part_paid, sum(part_paid) over whole, paid) as paid_share,
    case
        when allowed is null then null
        when sum(with_allowed) over whole > 0 then within(part_allowed, sum(part_allowed) over whole, allowed)
        when paid = 0 then 0
        else (allowed * (paid_share / paid))::decimal(18, 4)
    end as allowed_share
from days
window whole as (partition by person, claim)
qualify bool_or(part_start > first_day or part_end < last_day) over whole;

insert into finding
select 'lines_exceed_total', 'cohort', count(distinct (person, claim)), null from line_share where paid_share <> part_paid;

-- The same, with what the lines leave of the total, which spans the whole claim.
create table claim_day as
with pieces as (
    select person, claim, part_start, part_end, paid_share, allowed_share from line_share
    union all
    select person, claim, first_day, last_day, paid - sum(paid_share), allowed - sum(allowed_share)
    from line_share
    group by person, claim, first_day, last_day, paid, allowed
    having paid <> sum(paid_share) or allowed <> sum(allowed_share)
)

select
    person, claim, part_start as start_date, part_end as end_date,
    sum(paid_share)::decimal(18, 4) as paid_amount, sum(allowed_share)::decimal(18, 4) as allowed_amount
from pieces
group by all;

-- The `chosen` codes, each on its day. A code that a claim's lines share falls on the first of them.
create macro dated_codes(chosen) as table
with dated as not materialized (
    select
        person, claim, spelling, position, setting, start_date, end_date, days_supply, shared, split,
        if(has_own_date(service_date, setting, start_date, end_date), service_date, start_date) as day
    from query_table(chosen)
    join claim using (person, claim)
),

once as (
    from dated where (shared and split) is not true
    union all
    select * replace (min(position) as position, min(day) as day) from dated where shared and split group by all
)

select
    person, claim, spelling, position, setting, days_supply, day as service_date,
    if(day = start_date, end_date, day) as end_date  -- unless a line of that day says more
from once;
