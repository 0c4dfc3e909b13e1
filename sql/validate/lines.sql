-- One row per person, and per span of coverage, for validate/timeline.py.
create view life as
select
    sure_hash(person_id) as person, day_number(coalesce(birth_date, date '0001-01-01')) as birth,
    day_number(coalesce(death_date, date '9999-12-31')) as death
from person;

create view covered_span as
select
    sure_hash(person_id) as person, day_number(start_date) as first_day,
    day_number(coalesce(end_date, date '9999-12-31')) as last_day
from enrollment;

create macro as_bigint(hashed) as (hashed >> 1)::bigint;

-- One row per claim row, in numbers, for validate/lines.py. The first test of a mark is one that DuckDB can settle
-- with no scan if the source lacks the column.
create view screened_line as
select
    sure_hash(person_id) as person,
    sure_hash(claim_id) as claim,
    origin,
    -- With no number, a line is known by what it holds.
    case
        when line is null then as_bigint(hash(start_date, end_date, setting, paid_amount, allowed_amount, service_date))
        when typeof(line) in ('INTEGER', 'BIGINT') then try_cast(line as bigint)
        when line::varchar = '0' then 0  -- the claim as a whole
        else as_bigint(sure_hash(line))
    end as line,
    coalesce(paid_amount, 0::decimal(18, 4)) as paid,
    coalesce(allowed_amount, 0::decimal(18, 4)) as allowed,
    coalesce(start_date, date '1970-01-01') as start,
    coalesce(last_day_of(start_date, end_date, service_date, service_end), date '1970-01-01') as "end",
    coalesce(enum_code(try_cast(setting as setting)), 0) as setting,
    paid_amount is null as unpaid,
    no_start,
    coalesce(end_date >= date '2200-01-01', true) as no_end,
    coalesce(service_date, service_end) is not null and (
        service_date < start or service_date > "end"
        or (service_end not between service_date and "end" and service_end < date '2200-01-01')
    ) as outside_claim,
    days_supply is not null and not is_supply(days_supply) as odd_supply,
    allowed_amount is not null as has_allowed,
    line is not null as numbered,
    if(is_supply(days_supply), days_supply + 1, 0) as supply,
    days_supply is not null as has_supply,
    own_dates or service_date is not null as dated,
    not own_dates and service_date is not null
        and (service_date > start or coalesce(service_end, service_date) <> "end") as other_days,
    repeats_total,
    reversal,
    sums_claim = true and not repeats_total and (paid <> 0 or allowed <> 0) as sums_claim
from all_claim;

-- One row per row of a table that adds columns of codes or line amounts to the claims of another.
create view screened_attachment as
select
    sure_hash(person_id) as person, sure_hash(claim_id) as claim, origin, day_or_none(service_date) as day,
    service_date is not null as dated
from all_attachment;
