-- One finding per price, with the people whose compared cost it bears on, and what it adds to that.
insert into finding
select 'price_applied', name, count(distinct person), sum(amount * coalesce(times - 1, 1)::decimal(18, 10))
from (select entry, rule, sum(amount)::decimal(24, 4) as amount from period_cost group by all)
join (select rule, part_of from rule) using (rule)
join price on price.rule = part_of
join member using (entry)
group by name;

insert into tally
select 'fees on spans', name, count(*)
from selected
join (from price where per_days is not null) using (rule)
where end_day > day
group by name;
