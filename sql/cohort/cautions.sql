-- The findings that depend on the study: claims that its windows cut or that were adjusted, and unseen drugs.
create table deciding_claim as
select entry, person, claim, setting, day from selected join member using (entry) where rule < $treatments
union
select entry, person, claim, setting, 0
from event
join member using (person)
where list_contains($index::integer[], event) and day = index_day;

insert into finding
with adjusted as (
    select person, claim from claim where adjusted
    union all
    select person, claim_of(claim_id) from all_claim_part join scope using (person_id) where paid_amount < 0
)

select 'code_on_negative_amount', 'cohort', count(distinct person), null
from deciding_claim
semi join adjusted using (person, claim);

insert into finding
with cut as (
    from dated_claim
    join member using (entry)
    where day < $treatment_start and end_day >= $treatment_start and amount <> 0
        and list_contains($settings::setting[], setting)
)

select 'stay_spans_cost_start', 'cohort', count(distinct person), sum(amount) from cut where setting = 'inpatient'
union all
select 'service_paid_before_cost', 'cohort', count(distinct person), sum(amount)
from cut
semi join deciding_claim using (entry, claim)
where not $prorate and setting <> 'inpatient';

-- A gap that the study bridges in coverage is none in drug coverage either.
create view member_drugs as from drug_span semi join member using (person_id);

insert into tally
select 'drug coverage', 'lacking', count(distinct person)
from member
where not exists (
    from merged_spans('member_drugs', $max_gap_days) as span
    where span.person_id = member.person_id and span.start_date <= index_date - $baseline_days::integer
        and span.end_date + $death_gap_days::integer >= index_date + ($treatment_end + observed_days - 1)::integer
)
union all
select 'drug coverage', 'services', count(*) from service
semi join (from wanted_spelling where system = 'concept') using (spelling)
where setting = 'pharmacy';
