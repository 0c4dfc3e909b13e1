-- One row per person, and one more for each record of their death.
create view layout.person as
with people as (
    select
        origin, person_id,
        try(make_date(
            year_of_birth, coalesce(month_of_birth, 7), coalesce(day_of_birth, if(month_of_birth is null, 1, 15))
        )) as birth_date,
        case gender_concept_id when '8507' then 'M' when '8532' then 'F' end as sex,
        race_concept_id, ethnicity_concept_id
    from raw.person
)

select *, null::date as death_date from people
union all by name
select death.origin, people.* exclude (origin), death_date from raw.death join people using (person_id);

insert into finding
select 'birth_date_imputed', 'person', count(*), null
from raw.person
where month_of_birth is null or day_of_birth is null;
