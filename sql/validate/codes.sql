-- One row per distinct code, as it is written and as it is compared.
create table code_spelling as
select
    (row_number() over ())::integer as spelling, system, written, padded(system, cleaned(written)) as code, rows, inferred
from (select system, written, sum(rows) as rows, sum(rows * inferred::integer) as inferred from code_tally group by system, written);

-- One row per concept in the data and each of its ancestors.
create table concept_ancestor as
select distinct ancestor_concept_id, descendant_concept_id
from all_concept_ancestor
where ancestor_concept_id <> descendant_concept_id
    and descendant_concept_id in (select code from code_spelling where system = 'concept');
