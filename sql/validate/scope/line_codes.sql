-- One row per wanted code, under the claim or stay that it belongs to, with the money and the supply of its own line.
create view chosen_code as
with line_facts as (
    select
        person, claim, line, sum(paid_share) filter (has_line_money) as paid_share,
        sum(allowed_share) filter (has_line_money) as allowed_share, max(days_supply) as days_supply
    from claim_line
    where getvariable('with_lines')
    group by person, claim, line
    union all
    select
        person, claim, line_of(line, origin), own_paid, own_allowed,
        if(is_supply(days_supply), days_supply, 0)
    from kept_line
    anti join divided_claim using (person, claim)
    where getvariable('with_lines') and line is distinct from whole_claim()
)

select
    person, coalesce(stay, claim) as claim, spelling, position, service_date, shared,
    -- The bills of one stay each number their lines from 1.
    if(stay is null or line is null, line, (hash(claim, line) >> 1)::bigint) as line_number,
    coalesce(line_paid_amount, paid_share)::decimal(18, 4) as line_paid_amount,
    coalesce(line_allowed_amount, allowed_share)::decimal(18, 4) as line_allowed_amount,
    coalesce(if(not is_supply(line_days_supply), 0, line_days_supply), days_supply) as line_days_supply
from wanted_code
left join line_facts using (person, claim, line)
left join (select person, claim, stay from continuing_bill) using (person, claim);
