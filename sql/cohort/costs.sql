-- This sums the daily discount factors over a range of days. Nothing before time zero is discounted.
create macro discounted_days(first_day, last_day, force) as if(
    force = 0,
    last_day - first_day + 1,
    least(last_day + 1, 0) - least(first_day, 0)
        + (exp(-force * greatest(first_day, 0)) - exp(-force * greatest(last_day + 1, 0))) / (1 - exp(-force))
);

-- One row per member, rule, period and setting. Days count from time zero, and those before it belong to period 0.
create table period_cost as
with spread as (
    select
        *,
        greatest(first_counted, 0) // $period_days::integer as first_period,
        start_day = last_day and $cost_force = 0 and not $restated as as_paid
    from counted_money($prorate, $time_zero::integer, $restated)
),

whole as (
    select entry, rule, first_period as period, setting, sum(amount) as amount from spread where as_paid group by all
),

pieces as (
    select *, unnest(range(first_period, greatest(last_counted, 0) // $period_days::integer + 1))::integer as period
    from spread
    where not as_paid
)

-- Shares are rounded to ten decimals, so that their sum is exact whatever its order.
select entry, rule, period, setting, amount::decimal(38, 10) as amount, null::integer as unpriced_year from whole
union all
select
    entry, rule, period, setting,
    (
        amount::double * coalesce(factor, 1) / (last_day - start_day + 1) * discounted_days(
            if(period = first_period, first_counted, period * $period_days),
            least(last_counted, (period + 1) * $period_days - 1),
            $cost_force::double
        )
    )::decimal(38, 10),
    if(factor is null and amount <> 0, year, null)
from pieces
left join price_index using (year);

insert into tally
select 'unpriced years', unpriced_year, count(*) from period_cost where unpriced_year is not null group by unpriced_year;
