-- One tally per pattern, of the people with a matching code on any row. It reads every code, so only `check` runs it.
insert into tally
with spellings as (
    select distinct pattern_key, system, written
    from started_code
    join code_spelling using (system, code)
    where code_set is not null
)

select 'pattern people', pattern_key, count(distinct person_id)
from person_code
join spellings using (system, written)
semi join person using (person_id)
group by pattern_key;
