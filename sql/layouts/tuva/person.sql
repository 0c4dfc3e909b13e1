-- One row per eligibility span, which repeats the person's details.
create view layout.person as
select
    origin, enrollment_start_date - date '1970-01-01' as as_of, person_id, birth_date, gender as sex, death_date,
    race, state, payer
from raw.eligibility;

insert into doubt by name
select 'death_without_date' as check_name, 'eligibility' as table_name, 'deaths' as kind, person_id
from raw.eligibility
group by person_id
having bool_or(lower(death_flag) in ('1', 'true', 'y')) and count(death_date) = 0;

insert into finding select 'death_without_date', 'eligibility', count(*), null
from doubt where check_name = 'death_without_date';
