-- Adds the findings that depend on the study: claims that its windows cut or that were adjusted, and unseen drugs.
create view deciding_claim as from deciding_service semi join member using (entry);

create view adjusted_entry as from deciding_claim semi join (from claim where adjusted) using (person, claim);

insert into finding select 'code_on_negative_amount', 'cohort', count(distinct person), null from adjusted_entry;
insert into entry_doubt (check_name, entry) select 'code_on_negative_amount', entry from adjusted_entry;

insert into finding
with counted as (
    from dated_claim join member using (entry) where amount <> 0 and list_contains($settings::setting[], setting)
        and (is_moved or (setting = 'inpatient' and day < $treatment_start and end_day >= $treatment_start))
)

select if(is_moved, 'claim_holds_service', 'stay_spans_cost_start'), 'cohort', count(distinct person), sum(amount)
from counted
group by is_moved;

-- The study's max_gap_days bridges gaps in drug coverage too.
create view member_drugs as from drug_span semi join member using (person_id);

create table lacking_drugs as
select entry, person
from (from member where $reads_drugs) as member
where not exists (
    from merged_spans('member_drugs', $max_gap_days) as span
    where span.person_id = member.person_id and span.start_date <= index_date - $baseline_days::integer
        and span.end_date + $death_gap_days::integer >= index_date + ($time_zero + observed_days - 1)::integer
);

insert into entry_doubt (check_name, entry) select 'drug_codes_without_coverage', entry from lacking_drugs;

insert into tally
with fills as (from claim_code join matched_spelling using (spelling) where setting = 'pharmacy' and system = 'concept')

select 'drug coverage', 'lacking', count(distinct person) from lacking_drugs
union all
select 'drug coverage', 'services', count(*) from fills
union all
select 'drug coverage', 'deciding services', count(*) from fills where list_contains($deciding_sets::integer[], event);

-- Where only the names of plans say who has drug coverage, a paid fill shows that a name misleads.
create table filled_without_coverage as
select distinct person
from (from claim where setting = 'pharmacy' and paid_amount > 0 and $drugs_by_plan_names) as fill
join batch using (person)
semi join enrollment_record as span
    on span.person_id = batch.person_id
    and fill.start_date between span.start_date and coalesce(span.end_date, fill.start_date)
anti join drug_span as drugs
    on drugs.person_id = batch.person_id
    and fill.start_date between drugs.start_date and coalesce(drugs.end_date, fill.start_date);

insert into finding select 'plan_contradicted', 'fills', count(*), null from filled_without_coverage;
insert into entry_doubt (check_name, entry)
select 'plan_contradicted', entry from entry semi join filled_without_coverage using (person);
