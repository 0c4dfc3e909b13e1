-- One row per candidate and rule that selects any of their claims: a flag, a count, a cost or a Charlson score.
create table measure as
with conditions as (
    select distinct person, rule, code_set, weight, outranked_by
    from coded_claim
    join rule_set using (rule, code_set)
    where owner = 'charlson'
),

chosen as (select * from selected_claim join rule using (rule) where purpose = 'baseline')

select person, rule, sum(amount)::double as value from chosen where kind = 'cost' group by person, rule
union all
select person, rule, count(distinct claim) from chosen where kind = 'count' group by person, rule
union all
select person, rule, (count(distinct day) >= min_days)::double
from chosen
where kind = 'flag'
group by person, rule, min_days
union all
select person, rule, sum(weight)::double
from conditions as milder
where not exists (
    from conditions as graver
    where graver.person = milder.person and graver.rule = milder.rule and graver.code_set = milder.outranked_by
)
group by person, rule;
