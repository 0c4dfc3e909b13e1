-- One row of `code_term` per spelling and term that a covariate of kind "auto" makes of it: its code, and its group.
create or replace table usable_spelling as
select spelling, list_index, system, written, code
from code_spelling
where system not in ('drg', 'revenue') and code <> ''
    and spelling not in (select spelling from matched_spelling where list_contains($ignored::integer[], event));

create or replace table code_term as
with sized as (
    select *, case system
        when 'icd9dx' then if(code like 'E%', 4, 3)
        when 'icd9px' then 2
        when 'ndc' then 9
        when 'concept' then null
        else 3
    end as size
    from usable_spelling
)

select spelling, system || ' ' || code as term, true as is_own from sized
union all
select spelling, system || ' ' || code[:size] || '*', false from sized where size is not null;
