-- One row per person.
select
    person_id, sex,
    diagnosed_on - (365.25 * age + 100)::integer as birth_date,
    if(last_day < date '2021-12-31', last_day, null) as death_date
from {{ ref('simulated_people') }}
