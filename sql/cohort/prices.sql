-- Fills `price_change`. A rule that `is_priced` gains what the prices add to its money. A rule that is the `part_of` a
-- price gets the money that this price multiplies, at the other prices. Money from before the cost window stays as paid.

-- One row per member and claim, or line of one, that any price multiplies. `prices` has the bit of each.
create table multiplied as
select entry, claim, line, bit_or(price_bit) as prices from paid_claims('price') join price using (rule) group by all;

-- One row per amount of a priced rule that any price multiplies.
create table priced_money as
with counted as materialized (
    select entry, rule, claim, line, setting, amount, day, end_day, first_day, last_seen, of_claim
    from counted_claims($prorate)
    join (
        select entry, claim, coalesce(bit_or(prices) filter (line is null), 0) as of_claim from multiplied group by all
    ) using (entry, claim)
    semi join (from rule where is_priced) using (rule)
),

lines as (select entry, claim, line, prices as of_line from multiplied where line is not null),

-- A priced line's money is inside its claim's row. It is taken out of that, and put back at its own prices.
pieces as (
    select
        entry, rule, setting, amount, day, end_day, first_day, last_seen, of_claim | coalesce(of_line, 0) as prices
    from counted
    left join lines using (entry, claim, line)
    union all
    select entry, rule, setting, sign * amount, day, end_day, first_day, last_seen, of_claim | if(sign = 1, of_line, 0)
    from (
        select distinct entry, rule, claim, first_day, last_seen, of_claim
        from (from counted where line is null)
        semi join lines using (entry, claim)
    )
    join (from dated_money join lines using (entry, claim, line)) using (entry, claim)
    cross join (values (1), (-1)) as signs (sign)
)

select * replace (if($prorate, end_day, day) as end_day, greatest(first_day, $treatment_start) as first_day)
from pieces
where prices <> 0;

-- Each set of prices gives a factor for the rule itself. For the cost that is compared, it gives one for each part too.
insert into price_change
with applied as (from (select distinct prices from priced_money) join price on prices & price_bit <> 0),

factors as (
    select prices, rule.rule as source, rule.rule, product(times order by name) - 1 as factor
    from applied
    cross join (from rule where is_priced) as rule
    group by all
    union all
    select own.prices, $compared_rule, part.rule, product(if(other.rule = own.rule, 1, other.times) order by other.name)
    from applied as own
    join applied as other using (prices)
    join rule as part on part.part_of = own.rule
    group by all
)

select entry, factors.rule, setting, amount::double * factor, day, end_day, first_day, last_seen, false
from priced_money as money
join factors on factors.prices = money.prices and source = money.rule
where day <= last_seen and end_day >= first_day and first_day <= last_seen;

-- A fee is in no claim, so its setting is `other`.
insert into price_change
with spans as (
    select entry, rule, greatest(day, $treatment_start) as first_day, end_day as last_day
    from selected
    semi join (from price where per_days is not null) using (rule)
),

charged as (
    select entry, rule, min(day) as day, min(day) as end_day
    from selected
    semi join (from price where fee is not null and per_days is null) using (rule)
    group by entry, rule, occurrence
    union all
    select entry, rule, first_new_day, last_day from new_days('spans')
),

followed as (
    select
        entry, watched.rule, fee / coalesce(per_days, 1) as each_day, last_seen,
        greatest(day, watched.first_day) as first_counted, least(end_day, last_seen) as last_counted
    from charged
    join price using (rule)
    join watched using (entry)
    join rule on rule.rule = watched.rule
    where takes_fees and charged.rule = coalesce(part_of, charged.rule)
)

select
    entry, rule, 'other', each_day * (last_counted - first_counted + 1), first_counted, last_counted, first_counted,
    last_seen, true
from followed
where first_counted <= last_counted;
