-- One row of `doubt` per person of a batch and thing that a finding about their claims leaves open.
insert into doubt by name
with unpaid as (
    select person, claim, count(*) as unpaid_lines, min(line) as first_unpaid
    from odd_line
    where check_name = 'missing_amount'
    group by all
),

first_lines as (
    select person, claim, min(line) as first_line from kept_line semi join unpaid using (person, claim) group by all
),

of_claims as (
    -- Many extracts have a claim's total on its first line, and nothing on the others.
    select person, claim, 'missing_amount' as check_name, 'claims' as kind, unpaid_lines / lines as claims,
        allowed_amount as amount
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
    select person, claim, 'equal_line_amounts' as check_name, 'dollars' as kind,
        paid_amount * (lines - 1) / lines as amount
    from claim
    anti join irregular_claim using (person, claim)
    where lines > 1 and paid_amount <> 0 and has_equal_lines and not repeats_total
    union all by name
    select person, claim, 'copied_claims' as check_name, 'dollars' as kind, paid_amount as amount from resent_claim
    union all by name
    select person, claim, 'placeholder_amount' as check_name, 'dollars' as kind, paid_amount as amount
    from placeholder_claim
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
        person, 'quarantined_row' as check_name, table_name, 'dollars' as kind, claim, max(abs(paid_amount)) as amount,
        setting, min(start_date) as first_day, min(start_date) as last_day
    from irregular_line
    join file on file.file = file_of(origin)
    where fate in ('duplicate_key', 'conflicting_claim_total')
    group by person, table_name, claim, setting, if(fate = 'duplicate_key', line, null)
    union all by name
    select distinct person, 'quarantined_row' as check_name, table_name, 'people' as kind, start_date as first_day,
        start_date as last_day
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
