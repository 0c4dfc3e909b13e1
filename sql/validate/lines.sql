-- One row per claim row, in numbers, for validate/screening.py.
create view screened_line as
with lines as (
    select
        person_id,
        hash(person_id) as person,  -- tells apart two claims whose keys collide
        hash(person_id, claim_id) as key,
        origin,
        -- With no number, a line is known by what it holds.
        case
            when line = '' then 0
            when line is not null then hash(line)
            else hash(start_date, end_date, setting, paid_amount, allowed_amount, service_date)
        end::ubigint as line,
        coalesce(paid_amount, 0::decimal(18, 4)) as paid,
        coalesce(allowed_amount, 0::decimal(18, 4)) as allowed,
        coalesce(start_date, date '1970-01-01') as start,
        coalesce(last_day_of(start_date, end_date, service_date, service_end), date '1970-01-01') as "end",
        coalesce(enum_code(try_cast(setting as setting)), 0)::integer as setting,
        paid_amount is null as unpaid,
        no_start,
        coalesce(end_date >= date '2200-01-01', true) as no_end,
        service_date < start or service_date > "end"
            or (service_end not between service_date and "end" and service_end < date '2200-01-01') as outside_claim,
        not is_supply(days_supply) as odd_supply,
        allowed_amount is not null as has_allowed,
        line is not null as numbered,
        repeats_total,
        reversal,
        sums_claim and not repeats_total and paid_amount <> 0 as sums_claim
    from all_claim
)

select lines.*, coalesce(state, 0) as state, origin in (select origin from removed) as left_out
from lines
left join timeline on lines.person_id = timeline.person_id and start between first_day and last_day;

-- One row per row of a table that adds codes or line amounts to the claims of another.
create view screened_attachment as
select hash(person_id, claim_id) as key, origin, service_date - date '1970-01-01' as day
from all_attachment
anti join removed using (origin);
