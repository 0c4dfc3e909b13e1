-- One row of `doubt` per person of a batch and thing that a finding about their claims leaves open.
create table span_of_uncovered as
select person, start_date, coalesce(end_date, date '9999-12-31') as end_date, plans
from all_enrollment
join (from batch semi join uncovered_claim using (person)) using (person_id);

insert into person_tally
select person, 'rows without enrolment', date_trunc('month', start_date)::date, sum(lines)
from uncovered_claim as claim
anti join span_of_uncovered as span on span.person = claim.person and claim.start_date between span.start_date and span.end_date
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

-- A file that repeats claims of another under new ids has all of a person's claims of some quarter twice.
create table resent_claim as
with twice as (
    select person, claim, file, start_date, paid_amount, min(file) over same < file as is_resent
    from claim
    where paid_amount > 0 and (select count(distinct file) > count(distinct table_name) from file semi join file_total using (file))
    window same as (partition by person, start_date, end_date, setting, paid_amount)
)

select person, claim, file, paid_amount
from twice
semi join (select person from twice where is_resent) using (person)
window quarter as (partition by person, file, date_trunc('quarter', start_date))
qualify bool_and(is_resent) over quarter and count(*) over quarter > 1;

create view placeholder_claim as from claim where paid_amount >= 999999 and regexp_full_match(paid_amount::varchar, '9+\.(00|99)00');

insert into person_finding
select person, 'copied_claims', file, count(*), sum(paid_amount) from resent_claim group by all
union all
select person, 'placeholder_amount', file, count(*), sum(paid_amount) from placeholder_claim group by all;

insert into person_note select person, check_name, table_name from uncovered_person;

insert into doubt by name
with unpaid as (
    select person, claim, count(*) as unpaid_lines, min(line) as first_unpaid
    from odd_line
    where check_name = 'missing_amount'
    group by all
),

first_lines as (select person, claim, min(line) as first_line from kept_line semi join unpaid using (person, claim) group by all),

of_claims as (
    -- Many extracts have a claim's total on its first line, and nothing on the others.
    select person, claim, 'missing_amount' as check_name, 'claims' as kind, unpaid_lines / lines as claims, allowed_amount as amount
    from unpaid
    join claim using (person, claim)
    join first_lines using (person, claim)
    where (unpaid_lines = lines - 1 and first_unpaid > first_line) is not true
    union all by name
    select person, claim, doubt as check_name, 'dollars' as kind, sum(abs(paid_as_written)) as amount
    from irregular_line
    where doubt is not null and fate is null
    group by all
    union all by name
    select person, claim, 'equal_line_amounts' as check_name, 'dollars' as kind, paid_amount * (lines - 1) / lines as amount
    from claim
    anti join irregular_claim using (person, claim)
    where lines > 1 and paid_amount <> 0 and has_equal_lines and not repeats_total
    union all by name
    select person, claim, 'copied_claims' as check_name, 'dollars' as kind, paid_amount as amount from resent_claim
    union all by name
    select person, claim, 'placeholder_amount' as check_name, 'dollars' as kind, paid_amount as amount from placeholder_claim
    -- A stay or a bill that is dated by its end may have begun some weeks before.
    union all by name
    select
        person, claim, check_name, 'dates' as kind, sum(amount) as amount,
        least(min(service_date), start_date - if(check_name = 'missing_start_date' and may_last, 14, 0)) as first_day,
        greatest(max(service_date), start_date) as last_day
    from odd_line
    join (select *, setting in ('inpatient', 'other') as may_last from claim) using (person, claim)
    -- A stay is dated by its admission whatever its lines say, and a date that is a year off stands for "unknown".
    where check_name = 'missing_start_date' or (
        check_name = 'service_outside_claim' and setting <> 'inpatient'
        and service_date not between start_date and end_date and abs(service_date - start_date) <= 366
    )
    group by person, claim, check_name, start_date, may_last
),

found as (
    select
        of_claims.* exclude (first_day, last_day), table_name, setting,
        coalesce(first_day, start_date) as first_day, coalesce(last_day, start_date) as last_day
    from of_claims
    join (select person, claim, file, start_date, setting from claim) using (person, claim)
    join file using (file)
    union all by name
    select person, doubt as check_name, table_name, 'dollars' as kind, abs(paid_as_written) as amount, setting,
        start_date as first_day, start_date as last_day
    from irregular_line
    join file on file.file = file_of(origin)
    where doubt = 'reversal_unmatched' and fate is not null
    union all by name
    select
        person, 'quarantined_row' as check_name, table_name, 'dollars' as kind, claim, max(abs(paid_amount)) as amount, setting,
        min(start_date) as first_day, min(start_date) as last_day
    from irregular_line
    join file on file.file = file_of(origin)
    where fate in ('duplicate_key', 'conflicting_claim_total')
    group by person, table_name, claim, setting, if(fate = 'duplicate_key', line, null)
    union all by name
    select distinct person, 'quarantined_row' as check_name, table_name, 'people' as kind, start_date as first_day, start_date as last_day
    from irregular_line
    semi join batch_code using (person, claim)
    join file on file.file = file_of(origin)
    where fate in ('duplicate_key', 'conflicting_claim_total')
    union all by name
    select person, check_name, table_name, 'people' as kind
    from claim_outside_life join file using (file)
    where check_name = 'claim_before_birth'
    union all by name
    select person, check_name, table_name, 'people' as kind from uncovered_person
)

select found.* exclude (person), person_id from found join batch using (person);

insert into tally select 'claims kept', '', count(*) from claim;
