-- One row per person of a batch whose death their later claims or coverage contradict. A late bill or two does not.
create table contradicted_death as
select person, person_id, death_date
from batch
join (from person where death_date is not null) using (person_id)
join claim using (person)
where paid_amount > 0
group by all
having count(distinct date_trunc('month', start_date)) filter (start_date > death_date + 60) > 1
    or min(start_date) > death_date + 60;

create table dropped_death as
select person_id from contradicted_death where $choice::varchar = 'drop'
union
select person_id from doubt semi join batch using (person_id)
where check_name = 'death_contradicted' and $choice::varchar = 'drop';

insert into doubt by name
select 'death_contradicted' as check_name, 'claim' as table_name, 'deaths' as kind, person_id, death_date as first_day
from contradicted_death
where $choice::varchar is null;

insert into finding
select 'death_contradicted', 'claim', count(*), null from contradicted_death where $choice::varchar is null
union all
select 'death_withdrawn', 'claim', count(*), null from dropped_death;
