-- Fills `price_change`. A rule that `is_priced` gains what the prices add to its money. A rule that is the `part_of` a
-- price gets the money that this price multiplies, at the other prices. Money from before the cost window stays as paid.

-- One row per member and claim, or line of one, with the prices that multiply it.
create table multiplied as
select entry, claim, line, list({'rule': rule, 'times': times} order by rule) as prices
from (select distinct entry, rule, claim, line from paid_claims('price'))
join price using (rule)
semi join member using (entry)
group by all;

insert into price_change
with counted as materialized (
    select * replace (greatest(first_day, $treatment_start) as first_day)
    from counted_claims($prorate)
    semi join multiplied using (entry, claim)
    semi join (from rule where is_priced) using (rule)
),

-- A priced line's money is inside its claim's row. It is taken out of that, and put back at its own prices.
pieces as (
    select entry, rule, claim, line, setting, amount, day, end_day, first_day, last_seen from counted
    union all
    select entry, rule, claim, if(sign = 1, line, null), setting, sign * amount, day, end_day, first_day, last_seen
    from (select distinct entry, rule, claim, first_day, last_seen from counted where line is null)
    join (from dated_money semi join multiplied using (entry, claim, line)) using (entry, claim)
    cross join (values (1), (-1)) as signs (sign)
),

priced as (
    select pieces.*, part_of, list_concat(of_claim.prices, of_line.prices) as prices
    from pieces
    join (select rule, part_of from rule) using (rule)
    left join (select entry, claim, prices from multiplied where line is null) as of_claim using (entry, claim)
    left join multiplied as of_line using (entry, claim, line)
)

select
    entry, rule, setting,
    amount::double * (
        coalesce(list_product([price.times for price in prices if price.rule is distinct from part_of]), 1)
        - (part_of is null)::integer
    ),
    day, if($prorate, end_day, day) as last_day, first_day, last_seen, false
from priced
where len([price for price in prices if price.rule = coalesce(part_of, price.rule)]) > 0
    and day <= last_seen and last_day >= first_day and first_day <= last_seen;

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
