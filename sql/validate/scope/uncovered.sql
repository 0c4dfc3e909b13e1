-- One row per person of a batch whose claims show that their enrolment is missing, or that a plan's name misleads.
create table span_of_uncovered as
select person, start_date, coalesce(end_date, date '9999-12-31') as end_date, plans
from all_enrollment
join (from batch semi join uncovered_claim using (person)) using (person_id);

insert into person_tally
select person, 'rows without enrolment', date_trunc('month', start_date)::date, sum(lines)
from uncovered_claim as claim
anti join span_of_uncovered as span
    on span.person = claim.person and claim.start_date between span.start_date and span.end_date
semi join span_of_uncovered as any_span on any_span.person = claim.person
where paid_amount > 0
group by all;

create table uncovered_person as
select distinct person, 'person_without_coverage' as check_name, 'enrollment' as table_name
from uncovered_claim
anti join span_of_uncovered using (person)
union all
select distinct person, 'plan_contradicted', 'hospital care'
from (from span_of_uncovered where plans in (from not_medical)) as span
join uncovered_claim as claim using (person)
where setting in ('inpatient', 'outpatient') and paid_amount > 0
    and claim.start_date between span.start_date and span.end_date;

insert into person_note select person, check_name, table_name from uncovered_person;
