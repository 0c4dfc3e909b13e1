-- One row per person of a batch, check and file. Nothing here changes a claim.
create table scope_finding as
select person, 'rows_in_scope' as check_name, file_of(origin) as file, count(*) as rows, sum(paid_as_written) as amount
from line
group by all;

-- These count the rows that are set aside, and the money that is not counted.
create table lost as
select person, fate as check_name, file_of(origin) as file, count(*) as rows, count(*) as rows_lost,
    sum(paid_amount) as amount
from irregular_line
where fate is not null
group by all
union all
select person, uncounted, file_of(origin), count(*), 0, sum(paid_amount)
from open_line where uncounted is not null group by all
union all
select person, 'repeated_claim_total', file, sum(lines - 1), 0, sum(repeated_amount)
from claim
where repeated_amount is not null
group by all
union all
select person, 'reversal_sign', file_of(origin), count(*), 0, sum(paid_as_written - paid_amount)
from irregular_line
where paid_as_written <> paid_amount
group by all;

insert into person_finding
from scope_finding
union all
select person, check_name, file, rows, amount from lost
union all
select person, 'rows_kept', file, sum(rows), coalesce(sum(amount), 0)
from (select person, file, rows, amount from scope_finding union all select person, file, -rows_lost, -amount from lost)
group by all
union all
select person, doubt, file_of(origin), count(*), sum(paid_as_written)
from irregular_line
where doubt = 'reversal_unmatched' or (doubt is not null and fate is null)
group by all
union all
select person, check_name, file_of(origin), count(*), null from stray_row group by all;

-- One row per line that is odd in itself. A total that the lines of a claim repeat is not their own money.
create table odd_line as
with odd as (
    select *, paid_amount is null and uncounted is null as is_unpaid, coalesce(service_date, service_end) is not null and (
        service_date not between start_date and end_date
        or (service_end not between service_date and end_date and service_end < date '2200-01-01')
    ) as is_outside
    from kept_line
    where date_finding is not null or paid_amount is null or paid_amount < 0 or not is_supply(days_supply) or is_outside
),

checked as (
    select person, claim, origin, line, service_date, if(odd.repeats_total, null, odd.paid_amount) as amount, unnest([
        date_finding,
        if(is_unpaid and not (odd.repeats_total and has_equal_lines is not null), 'missing_amount', null),
        if(odd.paid_amount < 0, 'negative_amount', null),
        if(not is_supply(odd.days_supply), 'invalid_days_supply', null),
        if(is_outside, 'service_outside_claim', null)
    ]) as check_name
    from odd
    join claim using (person, claim)
)

from checked where check_name is not null
union all by name
select distinct on (origin) person, claim, origin, service_date, 'service_outside_claim' as check_name
from (from batch_listed_code anti join removed using (origin) where is_apart and service_date is not null)
join claim using (person, claim)
where service_date not between start_date and end_date;

insert into person_finding
select person, check_name, file_of(origin), count(*), sum(amount) from odd_line group by all
union all
select person, 'missing_line_allowed_amount', file_of(origin), count(*), null
from kept_line
semi join (from claim where allowed_amount is not null and lines > 1) using (person, claim)
where allowed_amount is null and paid_amount <> 0 and not repeats_total
group by all
union all
select person, 'lines_exceed_total', file, count(distinct claim), null
from claim_line
where has_own_days and paid_share <> line_paid
group by all;

-- These count the claims that do not fit their person's life or coverage.
create view batch_span as select person as person_id, start_date, end_date from enrollment join batch using (person_id);

create table claim_outside_life as
with life as (select person, birth_date, death_date from batch join person using (person_id))

select
    person, if(start_date < birth_date, 'claim_before_birth', 'claim_after_death') as check_name, file,
    sum(lines) as rows, sum(paid_amount) as amount
from claim
join life using (person)
where start_date < birth_date or start_date > death_date
group by all;

create table uncovered_claim as
select person, claim, file, lines, paid_amount, start_date, setting
from claim
anti join merged_spans('batch_span', 0) as span
    on span.person_id = claim.person and claim.start_date between span.start_date and span.end_date;

insert into person_finding
from claim_outside_life
union all
select person, 'claim_outside_coverage', file, sum(lines), sum(paid_amount) from uncovered_claim group by all;

-- Whole files and tables are judged by these counts.
insert into person_tally
with of_lines as (
    select
        person, if(is_facility(setting), 'facility', setting::varchar) as kind, file, count(*) as claims,
        count_if(has_equal_lines) as equal,
        round(100 * sum(paid_amount * (lines - 1) / lines) filter (has_equal_lines)) as cents
    from claim
    anti join irregular_claim using (person, claim)
    where lines > 1 and paid_amount <> 0 and not repeats_total
    group by all
),

counts as (unpivot of_lines on claims as 'several lines', equal as 'equal lines', cents as 'equal lines, cents')

select person, name, kind || ' ' || table_name, value from counts join file using (file) where value <> 0
union all
select person, name, label, 1
from (
    select distinct person, 'claims in' as name, file from claim where getvariable('needs_attached')
    union all
    select distinct person, 'attached to', file
    from claim semi join (from batch_listed_code where is_apart) using (person, claim)
)
join file using (file);
