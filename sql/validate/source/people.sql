-- One row per person, from however many rows describe them.
insert into removed
select origin, 'row_of_removed', null
from person_record
semi join (
    select person_id from all_person semi join (from removed where reason is not null) using (origin)
) using (person_id);

-- A year of two digits that puts a birth long after the start of coverage is of the century before.
create table born_earlier as
select person_id, birth_date
from person_record
join (select person_id, min(start_date) as first_day from all_enrollment group by person_id) using (person_id)
where birth_date > first_day + 366 and birth_date >= date '2000-01-01' and $two_digit_births;

insert into finding select 'birth_century', 'person', count(distinct person_id), null from born_earlier;

create table person_row as
select
    person_id,
    if(
        $two_digit_births and (person_id, birth_date) in (from born_earlier), birth_date - interval 100 year, birth_date
    )::date as birth_date,
    case
        when death_date >= date '2200-01-01' then null
        when $month_only then last_day(death_date)
        else death_date
    end as death_date
from person_record;

create table repeated_person as select person_id from person_row group by person_id having count(*) > 1;

create table person as
with rows as (
    select *, count(birth_date) over (partition by person_id, birth_date) as agreeing
    from person_row
    semi join repeated_person using (person_id)
)

from person_row anti join repeated_person using (person_id)
union all
select person_id, arg_min(birth_date, (-agreeing, birth_date)), min(death_date) from rows group by person_id;

-- These views add the sex and the user's own columns, which are read only when a study asks for them.
create view other_values as
select * exclude (origin, birth_date, death_date) replace (
    case when upper(sex) in ('F', 'FEMALE') then 'F' when upper(sex) in ('M', 'MALE') then 'M' else sex end as sex
)
from person_record;

create view person_details as
with others as (
    select * exclude (as_of) from other_values anti join repeated_person using (person_id)
    union all by name
    select person_id, arg_min(columns(* exclude (as_of, person_id)), (as_of, columns(* exclude (as_of, person_id))))
    from other_values
    semi join repeated_person using (person_id)
    group by person_id
)

select person_id, birth_date, sex, death_date, others.* exclude (person_id, sex) from person join others using (person_id);

create table differing_dates as
select
    person_id, max(birth_date) - min(birth_date) as between_births,
    min(death_date) as first_death, max(death_date) as last_death
from person_row
semi join repeated_person using (person_id)
group by person_id
having between_births > 0 or first_death < last_death;

insert into doubt by name
select 'conflicting_dates' as check_name, 'person.birth_date' as table_name, 'people' as kind, person_id
from differing_dates
where between_births > 366
union all by name
select
    'conflicting_dates' as check_name, 'person.death_date' as table_name, 'deaths' as kind,
    person_id, first_death as first_day, last_death as last_day
from differing_dates
where last_death - first_death > 31;

insert into finding
select 'conflicting_dates', 'person.birth_date', count(*), null from differing_dates where between_births > 0
union all
select 'conflicting_dates', 'person.death_date', count(*), null from differing_dates where first_death < last_death
union all
select 'placeholder_date', 'person', count(*), null from person_record where death_date >= date '2200-01-01'
union all
select 'death_month_only', 'person', count(*), null
from person_record
where $month_only and death_date <> last_day(death_date);

drop table person_row;
drop table born_earlier;
drop table differing_dates;
