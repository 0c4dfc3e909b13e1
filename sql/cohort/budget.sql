-- One row per member, period and year of a budget: what the member would cost in that year, had they started in year 1.
-- It is not discounted. Days count from time zero, and those before it are day 0.
create table period_budget as
with spans as materialized (
    select
        entry, first_counted as first_day, last_counted as last_day,
        amount::double * coalesce(factor, 1) / (last_day - start_day + 1) as each_day
    from (from counted_money($prorate, $time_zero::integer, $restated) where rule = $compared_rule)
    left join price_index using (year)
    anti join (from total_cost where total < 0 and $compared_rule = $cost_rule) using (entry)
    where first_counted < 365 * $budget_years
),

-- A cost that could reach the cap is held at it day by day.
near_cap as (
    select entry from spans group by entry having sum(greatest(each_day, 0) * (last_day - first_day + 1)) > $cap::double
),

running as (
    select entry, day, sum(each_day::decimal(38, 10)) as amount, sum(amount) over (partition by entry order by day) as so_far
    from (select *, unnest(range(first_day, last_day + 1)) as day from spans semi join near_cap using (entry))
    group by entry, day
),

held as (
    from spans anti join near_cap using (entry)
    union all
    select entry, day, day, least(so_far::double, $cap::double) - least((so_far - amount)::double, $cap::double)
    from running
),

-- Each piece lies in one period and one year of follow-up, or wholly before time zero.
pieces as (
    select entry, greatest(first_day, 0) as first_day, greatest(first_day, 0) as last_day, each_day
    from held
    where first_day = last_day
    union all
    select entry, 0, 0, each_day * (least(last_day, -1) - first_day + 1) from held where first_day < least(last_day, 0)
    union all
    select
        entry, greatest(first_day, period * $period_days, year * 365) as piece_start,
        least(last_day, (period + 1) * $period_days - 1, year * 365 + 364) as piece_end, each_day
    from (
        select *, unnest(range(greatest(first_day, 0) // 365, last_day // 365 + 1)) as year
        from (
            select *, unnest(range(greatest(first_day, 0) // $period_days, last_day // $period_days + 1)) as period
            from held
            where first_day < last_day and last_day >= 0
        )
    )
    where piece_start <= piece_end
),

-- If people start evenly through a year, a share d / 365 of the cost of their day d falls in the next year.
by_year as (
    select
        entry, first_day // $period_days as period, first_day // 365 + 1 as year,
        sum((each_day * (last_day - first_day + 1))::decimal(38, 10))::double as amount,
        sum((each_day * (last_day - first_day + 1) * (first_day % 365 + last_day % 365) / 730)::decimal(38, 10))::double
            * $starts_evenly::integer as next_year
    from pieces
    group by all
)

select entry, period::integer as period, year, sum(amount) as value
from (
    select entry, period, year, amount - next_year as amount from by_year
    union all
    select entry, period, year + 1, next_year from by_year
)
where year <= $budget_years
group by all;
