create table code_shape as
from (values
    ('icd9dx', 3, 3), ('icd10dx', 0, 0), ('icd9px', 2, 3), ('icd10px', 0, 7), ('hcpcs', 0, 5), ('ndc', 0, 10),
    ('drg', 0, 0), ('revenue', 0, 0), ('concept', 0, 0)
) as each (system, before_dot, fewest_digits);

-- Patterns in a column would be compiled anew for each row.
create macro has_shape(system, code) as case system
    when 'icd9dx' then regexp_full_match(code, '\d{3,5}|V\d{2,4}|E\d{3,4}')
    when 'icd10dx' then regexp_full_match(code, '[A-Z][0-9A][A-Z0-9]{1,5}')
    when 'icd9px' then regexp_full_match(code, '\d{3,4}')
    when 'icd10px' then regexp_full_match(code, '[0-9A-HJ-NP-Z]{7}')
    when 'hcpcs' then regexp_full_match(code, '[A-Z0-9]{5}')
    when 'ndc' then regexp_full_match(code, '\d{10,11}')
    when 'drg' then regexp_full_match(code, '\d{3,4}')
    when 'revenue' then regexp_full_match(code, '\d{4}')
    when 'concept' then regexp_full_match(code, '\d+')
end;

-- Adds the form in which each `piece` is compared. A dot shows where a spreadsheet took a zero away, or where a float
-- export added one.
create macro compared(pieces) as table
with dotted as (select *, instr(piece, '.') - 1 as digits from query_table(pieces) left join code_shape using (system)),

repaired as (
    select *, case
        when digits < before_dot and regexp_full_match(piece, '\d*\.\d{1,2}') then repeat('0', before_dot - digits) || piece
        when digits > before_dot then whole(piece)
        else piece
    end as repaired
    from dotted
),

bare as (select *, undotted(repaired) as bare from repaired)

select *, padded(system, bare) as code from bare;

-- Each distinct cell as a whole, and in pieces. Modifiers after an HCPCS code are left out.
create table code_piece as
with cells as (
    select system, written, upper(tidy(written)) as cell, sum(rows) as rows, sum(rows * inferred::integer) as inferred
    from code_tally
    group by system, written
),

lists as (
    select *, regexp_extract_all(
        if(system = 'hcpcs', regexp_replace(cell, '\b([A-Z0-9]{5})([- :]+[A-Z0-9]{2}\b)+', '\1', 'g'), cell),
        '[^\s,;|/:~^\[\]{}"'']+'
    ) as pieces
    from cells
    where regexp_matches(cell, '[^\w.]')
)

select *, cell as piece, 0 as place, 0 as parts from cells
union all
select * exclude (pieces), unnest(pieces), generate_subscripts(pieces, 1) - 1, len(pieces) from lists where pieces <> [cell];

-- One row per distinct cell and each code in it. A cell is a list only if every piece of it is a code.
create table code_spelling as
with judged as (select *, coalesce(has_shape(system, code), false) as fits from compared('code_piece'))

select
    (row_number() over ())::integer as spelling, system, written, code, place::integer as place, rows, inferred, fits,
    case
        when parts > 1 then 'code_list'
        when regexp_full_match(bare, '\d+') and length(bare) < fewest_digits then 'code_too_short'
        when repaired <> cell then 'code_repaired'
        when code <> bare then 'code_padded'
        when system = 'ndc' and length(code) = 10 and fits then 'ndc_ambiguous'
    end as check_name
from (from judged qualify (parts > 0) = coalesce(bool_and(fits) filter (parts > 0) over (partition by system, written), false));

drop table code_piece;

-- One row per concept in the data and each of its ancestors.
create table concept_ancestor as
select distinct ancestor_concept_id, descendant_concept_id
from all_concept_ancestor
where ancestor_concept_id <> descendant_concept_id
    and descendant_concept_id in (select code from code_spelling where system = 'concept');
