-- The claims of the people in `scope`, put together from their lines. `scope` says what to call each person, and
-- the macro `claim_of` each claim.
create view kept_line as
select
    origin, person, claim_of(claim_id) as claim, start_date, setting::setting as setting,
    if(own_dates, start_date, line.service_date) as service_date, if(own_dates, end_date, line.service_end) as service_end,
    last_day_of(start_date, end_date, line.service_date, line.service_end) as end_date,
    repeats_total and counts is null as header,  -- one of equal rows that each hold the claim's total
    if(counts = false, 0::decimal(18, 4), coalesce(paid_amount, 0::decimal(18, 4))) as paid_amount,
    if(counts = false, null, allowed_amount) as allowed_amount,
    if(is_supply(days_supply), days_supply, null) as days_supply,
    repeats_total,
    line.paid_amount < 0 and coalesce(line.line::varchar, '1') <> '0' as negative_line,
    amended  -- Codes in a table of their own do not go with the line that was cancelled.
from claim_record as line
join scope using (person_id)
left join judged using (origin);

-- One row per claim. It is `split` if a line could fall on other days than the whole claim, and `adjusted` if a
-- negative row could have cancelled a service whose code stays.
create table claim as
with merged as (
    select
        person, claim, min(start_date) as first_day, max(end_date) as last_day, min(setting) as setting,
        if($totals and bool_or(header), max(paid_amount), sum(paid_amount))::decimal(18, 4) as paid,
        case
            when not $allowed then null
            when $totals and bool_or(header) then max(allowed_amount)
            when count(allowed_amount) > 0 then sum(coalesce(allowed_amount, paid_amount))
        end::decimal(18, 4) as allowed,
        max(days_supply) as days_supply,
        $negative and (bool_or(negative_line or (amended and $attachments))
            or (min(paid_amount) < 0 and paid <= 0)) as adjusted,
        $line_dates and (max(service_date) > first_day or min(coalesce(service_end, service_date)) < last_day) as split
    from kept_line
    where $several_lines
    group by person, claim
)

select
    person, claim, start_date, end_date, setting, paid_amount, allowed_amount, days_supply,
    $negative and ((amended and $attachments) or paid_amount < 0) as adjusted,
    $line_dates and (service_date > start_date or coalesce(service_end, service_date) < end_date) as split
from kept_line
where not $several_lines
union all
from merged;

-- A stay is one thing, dated at admission, and a date outside its claim is not believed.
create macro has_own_date(day, setting, first_day, last_day) as
coalesce(setting <> 'inpatient' and day between first_day and last_day, false);

-- One row per claim and range of days of its lines, for the claims whose services do not all span the whole claim.
create table line_share as
with parts as (
    select
        person, claim, service_date, service_end,
        if(repeats_total, 0, paid_amount) as paid_amount, if(repeats_total, null, allowed_amount) as allowed_amount
    from kept_line
    semi join (from claim where split and setting <> 'inpatient') using (person, claim)
    where $line_dates and (service_date is not null or not repeats_total)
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

-- One row per code with a spelling in `wanted`.
create macro chosen_codes(wanted) as table
with spellings as (select spelling, place, system, written from query_table(wanted)),

codes as (
    select origin, person, claim_id, spelling, position + place as position, service_date, shared
    -- The inner filters change no result. They reach the scan, which then decodes fewer claim ids.
    from (from layout.listed_code semi join scope using (person_id) where code in (select written from spellings))
    join (select * rename (written as code) from spellings) using (system, code)
    join scope using (person_id)
    union all
    select origin, person, claim_id, spelling, position + place, service_date, shared
    from layout.cells_of_people('scope')
    join (from layout.column_tally join spellings using (system, written)) using (number, written, version)
)

select person, claim_of(claim_id) as claim, spelling, position, own_day(service_date) as service_date, shared
from codes
anti join codeless_row using (origin);

-- Those rows, each on its day. A code that a claim's lines share falls on the first of them.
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
