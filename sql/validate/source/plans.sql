-- One row per span of drug coverage, and the tallies of the plans that the data name.
create table drug_plan_name as select unnest($drug_plans::varchar[]) as name;
create macro covers_drugs(drug, plans) as case
    when exists (from drug_plan_name) then list_has_any([lower(plan) for plan in plans], (select list(name) from drug_plan_name))
    when drug is not null then drug
    else names_drugs(plans)
end;

create table drug_span as
select person_id, start_date, if(end_date < date '2200-01-01', end_date, null) as end_date
from all_benefit
anti join removed using (origin)
semi join person using (person_id)
where (drug or list_any_value(plans) is not null)  -- This cheap test spares most spans the next.
    and start_date <= coalesce(end_date, start_date) and covers_drugs(drug, plans);

create view drug_coverage as select person_id, start_date, end_date from merged_spans('drug_span', 0);

insert into tally
select 'drug coverage', 'spans', count(*) from drug_span
union all select 'drug coverage', 'stated', count(drug) from all_benefit
union all select 'plans', plan, count(*) from (select unnest(plans) as plan from all_benefit) where plan is not null group by all;

insert into finding
select 'drug_plan', key, value, null from tally where name = 'plans' and names_drugs([key]) and len($drug_plans::varchar[]) = 0;
