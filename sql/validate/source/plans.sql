-- One row per span of drug coverage, and the tallies of the plans that the data name.
create macro words_of(plans) as regexp_replace(
    regexp_replace(lower(array_to_string(plans, ' ')), '[^a-z]+', ' ', 'g'),
    '\b(no|non|not|without|excl[a-z]*) ?(rx|drugs?|prescriptions?( drugs?)?|pharmacy|part ?d)\b', '', 'g'
);
-- Most spans name no plan, and are spared the patterns.
create macro names_drugs(plans) as
if(list_any_value(plans) is null, false, regexp_matches(words_of(plans), 'part ?d\b|pdp|\bma ?pd\b|drug|pharmacy|rx'));
create macro names_care(plans) as regexp_matches(words_of(plans), 'medical|parts? ?[abc]\b|hmo|\bppo|advantage|\bma ?pd\b');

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
where (drug or list_any_value(plans) is not null)  -- spares most spans the rest
    and start_date <= coalesce(end_date, start_date) and covers_drugs(drug, plans);

create view drug_coverage as select person_id, start_date, end_date from merged_spans('drug_span', 0);

insert into tally
select 'drug coverage', 'spans', count(*) from drug_span
union all select 'drug coverage', 'stated', count(drug) from all_benefit
union all select 'plans', plan, count(*) from (select unnest(plans) as plan from all_benefit) where plan is not null group by all;

insert into finding
select 'drug_plan', key, value, null from tally where name = 'plans' and names_drugs([key]) and len($drug_plans::varchar[]) = 0;

-- The people with a day on which nothing but a drug plan covers them.
create table drug_plan as from enrollment_record where not $chosen and if(names_drugs(plans), not names_care(plans), false);
create view other_plan as from enrollment_record semi join drug_plan using (person_id) anti join drug_plan using (origin);

insert into finding
select 'drug_plan_only', 'enrollment', count(distinct person_id), null
from drug_plan
where not exists (
    from merged_spans('other_plan', 0) as other
    where other.person_id = drug_plan.person_id and other.start_date <= drug_plan.start_date
        and other.end_date >= least(drug_plan.end_date, date '2199-12-31')
);
