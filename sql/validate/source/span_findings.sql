-- One finding per thing that is odd about the spans of coverage, and about the people as a whole.
create table late_span as
select distinct person_id, death_date
from (from person where death_date is not null)
semi join (from person_record where death_date is null) using (person_id)
join enrollment_record using (person_id)
where start_date > death_date + 31;

-- Where a table has a row for each month or claim, some of a person's rows can have lost the zeros of their id.
create table twin as
select person_id
from person
where exists (from person where starts_with(person_id, '0'))
qualify count(*) over (partition by ltrim(person_id, '0'), birth_date) > 1;

insert into doubt by name
select 'death_contradicted' as check_name, 'person' as table_name, 'deaths' as kind, person_id, death_date as first_day
from late_span
union all by name
select 'person_twice' as check_name, 'person' as table_name, 'people' as kind, person_id from twin;

insert into finding
select 'placeholder_date', 'enrollment', count(*), null from enrollment_record where end_date >= date '2200-01-01'
union all
select 'row_without_person', 'enrollment', count(*), null from enrollment_record anti join person using (person_id)
union all
select 'death_contradicted', 'person', count(*), null from late_span
union all
select 'person_twice', 'person', count(*), null from twin
union all
select set_aside, 'enrollment', count(*), null from all_enrollment where set_aside is not null group by set_aside;
