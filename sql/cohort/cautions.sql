-- The findings that depend on the study: claims that its windows cut or that were adjusted, and unseen drugs.
create view deciding_claim as from deciding_service semi join member using (entry);

insert into finding
select 'code_on_negative_amount', 'cohort', count(distinct person), null
from deciding_claim
semi join (from claim where adjusted) using (person, claim);

insert into finding
with counted as (
    from dated_claim join member using (entry) where amount <> 0 and list_contains($settings::setting[], setting)
        and (is_moved or (setting = 'inpatient' and day < $treatment_start and end_day >= $treatment_start))
)

select if(is_moved, 'claim_holds_service', 'stay_spans_cost_start'), 'cohort', count(distinct person), sum(amount)
from counted
group by is_moved;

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
select 'drug coverage', 'services', count(*) from claim_code
semi join (from matched_spelling where system = 'concept') using (spelling)
where setting = 'pharmacy';
