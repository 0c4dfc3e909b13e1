-- One row per chosen code of a batch, on its day. A code that describes the whole claim is `shared` by its lines, and
-- falls on the first of them.
create table claim_code as
select
    person, claim, spelling, position, setting,
    if(has_own_date(service_date, setting, start_date, end_date), service_date, start_date) as day,
    if(day = start_date, end_date, day) as last_day,  -- unless a line of that day says more
    coalesce(chosen_code.line_days_supply, claim.days_supply) as days_supply,
    line_number, line_paid_amount, line_allowed_amount,
    if(claim.days_supply is null and line_days_supply = 0, null, line_days_supply) as line_days_supply,
    shared and is_split as falls_on_first_line
from chosen_code
join claim using (person, claim);

insert into claim_code
select * replace (
    min(position) as position, min(day) as day, arg_min(last_day, day) as last_day, false as falls_on_first_line
)
from claim_code
where falls_on_first_line
group by all;

delete from claim_code where falls_on_first_line;
