-- One row per claim, from the numbers of validate/assembly.py. It is `split` if a line could fall on other days than
-- the whole claim, and `adjusted` if a negative row could have cancelled a service whose code stays.
create macro as_money(ten_thousandths) as (ten_thousandths::decimal(18, 0) * 0.0001)::decimal(18, 4);

create macro typed(assembled) as table
select
    columns('^(origin|person|claim)$'),
    date '1970-01-01' + first_day as start_date, date '1970-01-01' + last_day as end_date,
    (enum_range(null::setting)::setting[])[setting + 1] as setting,
    as_money(paid) as paid_amount, if(has_allowed, as_money(allowed), null) as allowed_amount,
    nullif(supply, 0)::integer - 1 as days_supply, adjusted, split
from query_table(assembled);
