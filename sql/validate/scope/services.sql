-- One row per claim, line and range of days, with the line's share of the claim's money. It has the claims whose lines
-- can fall on other days than the whole, or need not add up to it. In any other claim a line has its own money.
create table divided_claim as
select person, claim from claim where is_split
union
select person, claim from batch_part
union
select person, claim from irregular_claim where getvariable('with_lines');

create table claim_line as
with parts as (
    select
        person, claim, line_of(line, origin) as line,
        if(own_dates, start_date, service_date) as service_date, if(own_dates, end_date, service_end) as service_end,
        own_paid, own_allowed, if(is_supply(days_supply) and not reversal, days_supply, 0) as days_supply
    from kept_line
    semi join divided_claim using (person, claim)
    where line is distinct from whole_claim() or service_date is not null
    union all
    -- A numbered line that is there twice is one.
    select distinct person, claim, line, service_date, service_end, coalesce(paid_amount, 0), allowed_amount, null
    from batch_part
    anti join codeless_row using (origin)
),

dated as (
    select
        person, claim, line, file, claim.start_date as first_day, claim.end_date as last_day,
        claim.paid_amount as paid, claim.allowed_amount as allowed,
        has_own_date(service_date, setting, first_day, last_day) as own,
        if(own, service_date, first_day) as part_start,
        case when not own then last_day when service_end between service_date and last_day then service_end
            else service_date end as part_end,
        service_date, own_paid, own_allowed, parts.days_supply as line_supply
    from parts
    join claim using (person, claim)
),

lines as (
    select
        person, claim, line, file, first_day, last_day, paid, allowed, part_start, part_end,
        sum(own_paid) as line_paid, sum(coalesce(own_allowed, own_paid)) as line_allowed,
        count(own_allowed) as with_allowed, max(line_supply) as days_supply,
        bool_or(service_date is not null or own_paid is not null) as marks_days
    from dated
    group by all
)

-- The claim's total stands. Lines that exceed it shrink in proportion.
select
    *,
    within(line_paid, sum(line_paid) over whole, paid) as paid_share,
    case
        when allowed is null then null
        when sum(with_allowed) over whole > 0 then within(line_allowed, sum(line_allowed) over whole, allowed)
        when paid = 0 then 0
        else (allowed * (paid_share / paid))::decimal(18, 4)
    end as allowed_share,
    -- Lines that are all 0 under a total that is not, as in a stay paid by its DRG, do not say what each service cost.
    paid = 0 or bool_or(line_paid <> 0) over whole as has_line_money,
    bool_or(part_start > first_day or part_end < last_day) over whole as has_own_days
from lines
window whole as (partition by person, claim);

-- One row per claim and range of days, for the claims whose services do not all span the whole claim. Any money that
-- the lines leave of the total spans the whole claim.
create table claim_day as
with shares as (
    select * replace (coalesce(paid_share, 0) as paid_share, coalesce(allowed_share, allowed * 0) as allowed_share)
    from claim_line
    where has_own_days and marks_days
),

pieces as (
    select person, claim, part_start, part_end, paid_share, allowed_share from shares
    union all
    select person, claim, first_day, last_day, paid - sum(paid_share), allowed - sum(allowed_share)
    from shares
    group by person, claim, first_day, last_day, paid, allowed
    having paid <> sum(paid_share) or allowed <> sum(allowed_share)
)

select
    person, claim, part_start as start_date, part_end as end_date,
    sum(paid_share)::decimal(18, 4) as paid_amount, sum(allowed_share)::decimal(18, 4) as allowed_amount
from pieces
group by all;
