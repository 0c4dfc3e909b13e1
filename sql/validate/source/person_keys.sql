-- One row of `removed` per repeat in a table that should have one row per person.
insert into removed
with repeated as (
    select *, row(*columns(* exclude (origin))) as content
    from person_record
    semi join (select person_id from person_record group by person_id having count(*) > 1) using (person_id)
),

judged as (
    select origin, count(distinct content) over person > 1 as differs, origin > min(origin) over person as later
    from repeated
    window person as (partition by person_id)
)

select
    origin,
    if(differs, 'duplicate_key', 'exact_duplicate'),
    if(differs, 'share a person_id with a different row', null)
from judged
where differs or later;
