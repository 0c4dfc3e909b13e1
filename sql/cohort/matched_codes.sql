-- One row per code set and distinct code in the data that it matches.
create table matched_code as
with codes as (select system, code, sum(rows) as rows from code_spelling group by system, code),

patterns as (
    select owner, code_set, system, pattern like '%*' as is_prefix, rtrim(pattern, '*') as stem,
        if(is_prefix and not contains(stem, '-'), stem, padded(system, stem)) as start
    from pattern
),

starts as (select system, code, rows, unnest([code[:size] for size in range(length(code) + 1)]) as start from codes)

select distinct owner, code_set, system, code, rows
from patterns
join starts using (system, start)
where is_prefix or start = code;

insert into tally select 'code set', code_set, sum(rows) from matched_code where owner = 'study' group by code_set;
