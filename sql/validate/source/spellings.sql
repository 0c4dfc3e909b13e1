-- One row per distinct cell of codes as a whole, and per piece of it. Modifiers after an HCPCS code are left out.
create table code_piece as
with cells as (
    select
        system, written, upper(tidy(written)) as cell, sum(rows) as rows, sum(rows * inferred::integer) as inferred,
        coalesce(sum(rows) filter (position > 1), 0) as later_rows
    from code_tally
    semi join code_shape using (system)
    where cleaned(written) is not null
    group by system, written
),

lists as (
    select *, regexp_extract_all(
        if(system = 'hcpcs', regexp_replace(cell, '\b([A-Z0-9]{5})([- :]+[A-Z0-9]{2}\b)+', '\1', 'g'), cell),
        '[^\s,;|/:~^\[\]{}"'']+'
    ) as pieces
    from cells
    where regexp_matches(cell, '[^\w.]') and length(cell) <= 2000  -- A longer one has swallowed other rows.
)

select *, cell as piece, 0 as list_index, 0 as parts from cells
union all
select * exclude (pieces), unnest(pieces), generate_subscripts(pieces, 1) - 1, len(pieces) from lists where pieces <> [cell];

-- One row per distinct cell and each code in it. A cell is a list only if every piece of it is a code.
create table code_spelling as
with judged as (select *, coalesce(has_shape(system, code), false) as fits from compared('code_piece'))

select
    (row_number() over ())::integer as spelling, system, written, code, list_index::integer as list_index,
    rows, later_rows, inferred, fits,
    case
        when parts > 1 then 'code_repaired'
        when regexp_full_match(bare, '\d+') and length(bare) < fewest_digits then 'code_too_short'
        when repaired <> cell then 'code_repaired'
        when code <> bare then 'code_repaired'
        when system = 'ndc' and length(code) = 10 and fits then 'code_too_short'
    end as check_name
from (from judged qualify (parts > 0) = coalesce(bool_and(fits) filter (parts > 0) over (partition by system, written), false));

drop table code_piece;

-- One row per concept in the data and each of its ancestors.
create table concept_ancestor as
select distinct ancestor_concept_id, descendant_concept_id
from all_concept_ancestor
where ancestor_concept_id <> descendant_concept_id
    and descendant_concept_id in (select code from code_spelling where system = 'concept');

-- A cell could hold anything, so only its shape is kept.
insert into tally
select 'misfit ' || system, regexp_replace(regexp_replace(upper(written)[:16], '\d', '9', 'g'), '\pL', 'A', 'g') as shape, sum(rows)
from code_spelling
where not fits and check_name is distinct from 'code_too_short'
    and not is_withheld(code)
group by system, shape
union all
select 'system', system, sum(rows) from code_spelling group by system;

insert into finding
select check_name, 'claim_code', sum(rows), null from code_spelling where check_name is not null and list_index = 0 group by all
union all
select 'code_system_inferred', 'claim_code', coalesce(sum(inferred), 0), null from code_spelling where list_index = 0;

-- One row per code on any row of the source.
create view person_code as select person_id, system, code as written from layout.claim_code;
