-- One row per member, period and setting. Days count from time zero; the treatment window belongs to period 0.
create view costed_claim as
select * from dated_claim join candidate using (person) semi join member using (person);

-- The sum of the daily discount factors over a range of days. Nothing before time zero is discounted.
create macro discounted_days(first_day, last_day, force) as if(
    force = 0,
    last_day - first_day + 1,
    least(last_day + 1, 0) - least(first_day, 0)
        + (exp(-force * greatest(first_day, 0)) - exp(-force * greatest(last_day + 1, 0))) / (1 - exp(-force))
);

create table period_cost as
with spread as (
    select
        person, setting, amount,
        if($restated, year(index_date + day), 0) as year,
        day - $treatment_end::integer as start_day,
        if($prorate, end_day, day) - $treatment_end::integer as last_day,
        greatest(start_day, ($treatment_start - $treatment_end)::integer) as first_counted,
        least(last_day, observed_days - 1) as last_counted,
        greatest(first_counted, 0) // $period_days::integer as first_period,
        start_day = last_day and $cost_force = 0 and not $restated as as_paid
    from costed_claim
    where list_contains($settings::setting[], setting)
),

whole as (
    select person, first_period as period, setting, sum(amount) as amount
    from spread
    where as_paid and first_counted <= last_counted
    group by all
),

pieces as (
    select *, unnest(range(first_period, greatest(last_counted, 0) // $period_days::integer + 1))::integer as period
    from spread
    where not as_paid and first_counted <= last_counted
)

-- Shares are rounded to ten decimals, so that their sum is exact whatever its order.
select person, period, setting, amount::decimal(38, 10) as amount, null::integer as unpriced_year from whole
union all
select
    person, period, setting,
    (
        amount::double * coalesce(factor, 1) / (last_day - start_day + 1) * discounted_days(
            if(period = first_period, first_counted, period * $period_days),
            least(last_counted, (period + 1) * $period_days - 1),
            $cost_force::double
        )
    )::decimal(38, 10),
    if($restated and factor is null and amount <> 0, year, null)
from pieces
left join price using (year);

insert into tally
select 'unpriced years', unpriced_year, count(*) from period_cost where unpriced_year is not null group by unpriced_year;

create table total_cost as
select person, round(sum(amount), 6) as total from period_cost group by person;

insert into finding
select 'negative_total_cost', 'cohort', count(*), sum(total) from total_cost where total < 0
union all
select 'missing_allowed_amount', 'cohort', count(distinct (person, claim)), null
from costed_claim
where lacks_allowed and list_contains($settings::setting[], setting) and day < $treatment_end + observed_days
    and if($prorate, end_day, day) >= $treatment_start;

insert into tally
select 'allowed amounts', if(lacks_allowed, 'missing', 'given') as key, count(*)
from costed_claim
where $allowed and amount <> 0
group by key;

create table period as
with periods as (
    select person, unnest(range((observed_days - 1) // $period_days::integer + 1))::integer as period
    from candidate
    semi join member using (person)
),

costs as (
    select
        person, period,
        sum(amount)::double as cost,
        sum(amount) filter (setting = 'inpatient')::double as cost_inpatient,
        sum(amount) filter (setting = 'outpatient')::double as cost_outpatient,
        sum(amount) filter (setting = 'professional')::double as cost_professional,
        sum(amount) filter (setting = 'pharmacy')::double as cost_pharmacy,
        sum(amount) filter (setting = 'other')::double as cost_other
    from period_cost
    semi join (from total_cost where total >= 0) using (person)
    group by person, period
)

select person, period, coalesce(columns('^cost'), 0) from periods left join costs using (person, period);
