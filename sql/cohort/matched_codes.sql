-- One row per pattern, with the start that a code must have.
create table pattern_start as
with listed as (
    select *, pattern like '%*' as is_prefix, rtrim(pattern, '*') as piece from pattern where system <> 'descendants'
)

select
    event, code_set, system as listed_under, pattern, system, is_prefix,
    coalesce(if(is_prefix and not contains(piece, '-'), bare, code), '') as start
from compared('listed')
union all
select event, code_set, system, pattern, 'concept', false, pattern from pattern where system = 'descendants'
union all
select event, code_set, system, pattern, 'concept', false, descendant_concept_id
from pattern
join concept_ancestor on system = 'descendants' and ancestor_concept_id = pattern;

-- One row per pattern and distinct code in the data that starts with it.
create table started_code as
with codes as (select system, code, sum(rows) as rows from code_spelling group by system, code),

starts as (select system, code, rows, unnest([code[:size] for size in range(length(code) + 1)]) as start from codes)

select distinct
    event, code_set, to_json([code_set, listed_under, pattern])::varchar as pattern_key, system, code, rows,
    is_prefix or start = code as matches
from pattern_start
join starts using (system, start);

create table matched_code as select distinct event, code_set, system, code, rows from started_code where matches;

insert into tally
select if(matches, 'pattern rows', 'pattern starts'), pattern_key, sum(rows)
from started_code
where code_set is not null and (matches or system like 'icd%')
group by all
union all
select 'pattern misfit', to_json([code_set, listed_under, pattern]), 1
from pattern_start
join code_shape using (system)
where code_set is not null
    and not list_bool_or([has_shape(system, start || repeat('0', size)) for size in range(if(is_prefix, 11, 1))])
    and start <> '';

insert into tally select 'code set', code_set, sum(rows) from matched_code where code_set is not null group by code_set;

insert into finding
select 'descendants_not_matched', code_set, sum(rows), null
from (
    select distinct code_set, descendant_concept_id as code
    from pattern
    join concept_ancestor on system = 'concept' and ancestor_concept_id = pattern
)
join (from code_spelling where system = 'concept') using (code)
anti join (from matched_code where system = 'concept') using (code_set, code)
group by code_set;

insert into tally
select 'later procedures', code_set, sum(later_rows)
from matched_code
join code_spelling using (system, code)
where code_set is not null and system = 'icd9px' and later_rows > 0
group by code_set;

-- One row per code set and spelling that it matches.
create table matched_spelling as
select event, spelling, place, system, written from matched_code join code_spelling using (system, code);

-- A covariate of kind "auto" reads every code.
create table wanted_spelling as
select spelling, place, system, written
from code_spelling
where $every_code or spelling in (select spelling from matched_spelling);
