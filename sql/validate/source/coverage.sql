-- One row of `enrollment` per span of coverage, as the study's keys on drugs and deaths make it.
create table needed_drug_coverage as from drug_coverage where $needs_drugs;

create view given_span as
select person_id, start_date, if(end_date < date '2200-01-01', end_date, null) as end_date from enrollment_record;

create view span_with_drugs as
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
    person_id, death_date, start_date,
    if(ends_before_death and gap <= $death_gap_days, death_date, end_date) as end_date,
    case
        when ends_before_death and gap <= $death_gap_days then 'coverage_extended_to_death'
        when ends_before_death and gap <= 31 then 'coverage_ends_before_death'
    end as note
from judged;

create table late_span as select person_id from enrollment where start_date > death_date + 31;

insert into finding
select note, 'enrollment', count(distinct person_id), null from enrollment where note is not null group by note
union all
select 'open_ended_span', 'enrollment', count(*), null from enrollment_record where end_date >= date '2200-01-01'
union all
-- The spans that are lost are those with no person, unless drug coverage has cut them too.
select 'enrollment_without_person', 'enrollment', count(*) - (select count(*) from enrollment), null
from enrollment_record
having not $needs_drugs
union all
select 'enrollment_without_person', 'enrollment', count(*), null
from enrollment_record
anti join person using (person_id)
where $needs_drugs
union all
select 'covered_after_death', 'person', count(distinct person_id), null
from person_record
semi join late_span using (person_id)
where death_date is null
union all
select set_aside, 'enrollment', count(*), null from all_enrollment where set_aside is not null group by set_aside;

drop table late_span;
alter table enrollment drop column note;
alter table enrollment drop column death_date;
