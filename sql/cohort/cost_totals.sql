-- One row per member with any cost: the study's cost in all.
create table total_cost as
select entry, round(sum(amount), 6) as total from period_cost where rule = $cost_rule group by entry;

insert into finding
select 'negative_total_cost', 'cohort', count(*), sum(total) from total_cost where total < 0
union all
select 'missing_allowed_amount', 'cohort', count(distinct (person, claim)), null
from counted_claims($prorate)
join member using (entry)
where $allowed and lacks_allowed;

insert into entry_doubt (check_name, entry, kind, size)
select 'negative_total_cost', entry, 'dollars', -total from total_cost where total < 0
union all
select 'missing_allowed_amount', entry, 'dollars', abs(amount)
from (select distinct entry, claim, day, amount from counted_claims($prorate) where $allowed and lacks_allowed);

insert into tally
select 'allowed amounts', if(lacks_allowed, 'missing', 'given') as key, count(*)
from dated_claim
semi join member using (entry)
where $allowed and amount <> 0
group by key;

-- One row per member and period, with the study's cost.
create table period as
with periods as (
    select entry, unnest(range((observed_days - 1) // $period_days::integer + 1))::integer as period from member
),

costs as (
    select
        entry, period,
        sum(amount)::double as cost,
        sum(if(setting = 'inpatient', amount, null))::double as cost_inpatient,
        sum(if(setting = 'outpatient', amount, null))::double as cost_outpatient,
        sum(if(setting = 'professional', amount, null))::double as cost_professional,
        sum(if(setting = 'pharmacy', amount, null))::double as cost_pharmacy,
        sum(if(setting = 'other', amount, null))::double as cost_other
    from period_cost
    semi join (from total_cost where total >= 0) using (entry)
    where rule = $cost_rule
    group by entry, period
)

select entry, period, coalesce(columns('^cost'), 0) from periods left join costs using (entry, period);
