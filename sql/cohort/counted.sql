-- One row per member and claim, or part of one, that the study's cost or an outcome of cost counts in whole or in part.
create macro counted_claims(prorate) as table
select paid.*, first_day, last_seen
from paid_claims('outcome') as paid
join watched using (entry, rule)
where day <= last_seen and if(prorate, end_day, day) >= first_day and first_day <= last_seen
    and coalesce(coded_day <= last_seen, true);

-- One row per amount that the study's prices add to a rule's money, which prices.sql fills. It is spread over its days.
create table price_change (
    entry integer, rule integer, setting setting, amount decimal(38, 10), day integer, end_day integer,
    first_day integer, last_seen integer, is_fee boolean
);

-- One row per counted claim or price change, with days from time zero. A fee is already in money of the price year.
create macro counted_money(prorate, time_zero, restated) as table
with money as (
    select entry, rule, setting, amount, day, if(prorate, end_day, day) as end_day, first_day, last_seen, false as is_fee
    from counted_claims(prorate)
    union all
    from price_change
)

select
    entry, rule, setting, amount,
    if(restated and not is_fee, year(index_date + day), null) as year,
    day - time_zero as start_day,
    end_day - time_zero as last_day,
    greatest(day, first_day) - time_zero as first_counted,
    least(end_day, last_seen) - time_zero as last_counted
from money
join member using (entry);
