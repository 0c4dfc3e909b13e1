-- One row per code set and distinct code in the data that it matches.
create table matched_code as
with codes as (select system, code, sum(rows) as rows from code_spelling group by system, code),

patterns as (
    select event, code_set, system, pattern like '%*' as is_prefix, rtrim(pattern, '*') as stem,
        if(is_prefix and not contains(stem, '-'), stem, padded(system, stem)) as start
    from pattern
    where system <> 'descendants'
    union all
    select event, code_set, 'concept', false, concept, concept
    from (
        select event, code_set, pattern as concept from pattern where system = 'descendants'
        union all
        select event, code_set, descendant_concept_id
        from pattern
        join concept_ancestor on system = 'descendants' and ancestor_concept_id = pattern
    )
),

starts as (select system, code, rows, unnest([code[:size] for size in range(length(code) + 1)]) as start from codes)

select distinct event, code_set, system, code, rows
from patterns
join starts using (system, start)
where is_prefix or start = code;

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
select 'later procedures', code_set, sum(code_tally.rows)
from matched_code
join code_spelling using (system, code)
join code_tally using (system, written)
where code_set is not null and system = 'icd9px' and position > 1
group by code_set;

-- One row per code set and spelling that it matches.
create table matched_spelling as
select event, spelling, system, written from matched_code join code_spelling using (system, code);

create table wanted_spelling as select distinct spelling, system, written from matched_spelling;
