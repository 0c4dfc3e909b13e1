-- One row per person: the first service inside the index period that matches an index code set.
create table chosen_code as from chosen_codes('wanted_spelling');
create table service as from dated_codes('chosen_code');
drop table chosen_code;

create table index_date as
select person, person_id, min(service_date) as index_date
from service
semi join index_code using (spelling)
join scope using (person)
where service_date between $first_day and $last_day
group by person, person_id;
