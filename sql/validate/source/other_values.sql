-- One finding of the people whose rows disagree in a column other than their dates.
insert into finding
with rows as (select columns(* exclude (as_of))::varchar from other_values semi join repeated_person using (person_id)),

differing as (
    select person_id
    from (unpivot rows on columns(* exclude (person_id)) into name name value value)
    group by person_id, name
    having min(value) <> max(value)
)

select 'conflicting_person_value', 'person', count(distinct person_id), null from differing;
