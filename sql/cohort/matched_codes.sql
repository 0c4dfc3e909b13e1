-- One row per pattern, with the start that a code must have. An ICD code stands for the codes under it, unless it ends
-- in $. Published lists write an x for any digit, as in E11.x and 250.x0; in ICD-10-PCS it is a letter like any other.
create table pattern_start as
with listed as (select *, rtrim(pattern, '*$') as piece from pattern where system <> 'descendants'),

stems as (
    select
        *,
        coalesce(if(pattern like '%*' and not contains(piece, '-'), bare, code), '') as whole_code,
        system in ('icd9dx', 'icd9px', 'icd10dx') and pattern not like '%$' as has_wildcards,
        if(has_wildcards, regexp_replace(whole_code, '(.+?)X+$', '\1'), whole_code) as stem,
        pattern like '%*' or stem <> whole_code
            or (system like 'icd%' and pattern not like '%$'
                and length(stem) >= if(system = 'icd9px', 2, 3)) as is_prefix,
        if(has_wildcards and system <> 'icd10dx' and contains(stem, 'X'), replace(stem, 'X', '_'), null) as mask
    from compared('listed')
)

select
    event, code_set, system as listed_under, pattern, system, is_prefix, mask,
    unnest([if(mask is null, stem, split_part(stem, 'X', 1))] || if(is_prefix, [], full_forms(system, stem))) as start
from stems
union all
select event, code_set, system, pattern, 'concept', false, null, pattern from pattern where system = 'descendants'
union all
select event, code_set, system, pattern, 'concept', false, null, descendant_concept_id
from pattern
join concept_ancestor on system = 'descendants' and ancestor_concept_id = pattern;

-- One row per distinct code in the data and form that it can stand for: itself, and itself with lost zeros put back.
create table code_form as
select system, code, sum(rows) as rows, unnest([code] || full_forms(system, code)) as form
from code_spelling
group by system, code;

-- One row per pattern and code that it matches.
create table started_code as
with starts as (
    select code_form.*, form[:size] as start
    from code_form
    join (select distinct length(start) as size from pattern_start) on size <= length(form)
)

select distinct
    event, code_set, to_json([code_set, listed_under, pattern])::varchar as pattern_key, is_prefix, system, code, form, rows
from pattern_start
join starts using (system, start)
where (is_prefix or start = form) and coalesce(form like mask || '%', true);

create table matched_code as select distinct event, code_set, system, code, rows from started_code;

insert into tally
select 'pattern rows', pattern_key, sum(rows)
from (select distinct pattern_key, code, rows from started_code where code_set is not null)
group by all
union all
select 'pattern misfit', to_json([code_set, listed_under, pattern])::varchar, 1
from pattern_start
join code_shape using (system)
where code_set is not null and start <> ''
group by code_set, listed_under, pattern
having not arg_min(
    list_bool_or([has_shape(system, start || repeat('0', size)) for size in range(if(is_prefix, 11, 1))]), length(start)
);

-- A match is ambiguous if a short code can stand for another that occurs too, or a short pattern for several.
insert into tally
with other_forms as (
    select code_set, system, code, own.rows
    from (select distinct code_set, system, code, rows from started_code where form <> code) as own
    join code_form as other using (system, code)
    semi join (select system, form from code_form where form = code union select system, form from started_code)
        using (system, form)
    anti join started_code using (code_set, system, form)
    where form <> code
),

several_forms as (
    select code_set, system, code, rows
    from started_code
    where not is_prefix and system <> 'concept' and form = code
    qualify count(distinct code) over (partition by pattern_key) > 1
)

select 'ambiguous codes', code_set, sum(rows)
from (from other_forms union from several_forms) where code_set is not null group by all
union all
select 'unmatched misfits', system, sum(rows)
from code_form
anti join matched_code using (system, code)
where form = code and not has_shape(system, code) and not is_withheld(code) and len(full_forms(system, code)) = 0
group by system;

insert into tally
with lost as materialized (select from_json(key, '["varchar"]') as names, value from tally where name = 'lost codes')

select 'lost from code set', to_json([names[1], code_set])::varchar, sum(value)
from lost
join matched_code on system = names[2] and code = names[3]
where code_set is not null
group by all;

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
select event, spelling, list_index, system, written from matched_code join code_spelling using (system, code);

-- A covariate of kind "auto" reads every code.
create table wanted_spelling as
select spelling, list_index, system, written
from code_spelling
where $every_code or spelling in (select spelling from matched_spelling);
