-- One row per system of codes, with the form that its codes have, and the macros that clean a code.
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

-- Words for "other" and "unknown" stand where a code was withheld.
create macro is_withheld(code) as regexp_full_match(code, 'OTH(ER)?|UNK(NOWN)?|NONE|XX0*|0+|-+');

-- The full codes that a code can stand for if it has lost zeros. An NDC of 10 digits lacks one in any of its 3 parts.
create macro full_forms(system, code) as case
    when not regexp_full_match(code, '\d+') then []
    when system = 'ndc' and length(code) = 10 then list_distinct([code[:cut] || '0' || code[cut + 1:] for cut in [0, 5, 9]])
    when system = 'ndc' and length(code) < 10 then [lpad(code, 11, '0')]
    when system in ('icd9dx', 'icd9px') and length(code) < 3
        then [lpad(code, size::integer, '0') for size in range(3, if(system = 'icd9dx', 5, 4) + 1)]
    when system = 'icd10px' and length(code) < 7 then [lpad(code, 7, '0')]
    else []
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
