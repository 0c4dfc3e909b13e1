-- One row of `enrollment` per span of coverage, as the study's keys on drugs and deaths make it.
delete from finding where check_name = 'coverage_extended_to_death';

create or replace table needed_drug_coverage as from drug_coverage where $needs_drugs;

create or replace view given_span as
select person_id, start_date, if(end_date < date '2200-01-01', end_date, null) as end_date from enrollment_record;

create or replace view span_with_drugs as
select
    span.person_id, greatest(span.start_date, drug.start_date) as start_date,
    nullif(least(span.end_date, drug.end_date), date '9999-12-31') as end_date
from given_span as span
join needed_drug_coverage as drug
    on drug.person_id = span.person_id and drug.start_date <= coalesce(span.end_date, drug.start_date)
    and drug.end_date >= span.start_date;

insert into finding
select 'without_drug_coverage', 'enrollment', count(*), null
from given_span as span
where $needs_drugs and not exists (
    from needed_drug_coverage as drug
    where drug.person_id = span.person_id and drug.start_date <= span.start_date
        and drug.end_date >= coalesce(span.end_date, date '9999-12-31')
);

create table enrollment as
with spans as (
    select person_id, start_date, end_date, death_date
    from query_table(if($needs_drugs, 'span_with_drugs', 'given_span'))
    join person using (person_id)
),

-- The last span to start before the death is the one that may have ended because of it.
last_alive as (
    select person_id, max(coalesce(end_date, date '9999-12-31')) as final_day
    from spans
    where start_date <= death_date
    group by person_id
),

judged as (
    select *, death_date - end_date as gap, coalesce(gap > 0 and end_date = final_day, false) as ends_before_death
    from spans
    left join last_alive using (person_id)
)

select
    person_id, start_date, ends_before_death and gap <= $death_gap_days as is_extended,
    if(is_extended, death_date, end_date) as end_date
from judged;

insert into finding select 'coverage_extended_to_death', 'enrollment', count(distinct person_id), null
from enrollment where is_extended;

alter table enrollment drop column is_extended;
