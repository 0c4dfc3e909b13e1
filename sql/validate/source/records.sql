-- One row per record that is still in play. Each view narrows as later steps add to `removed`.
create view person_record as select * from all_person anti join removed using (origin);
create view enrollment_record as select * from all_enrollment anti join removed using (origin) where set_aside is null;
create view claim_record as select * from all_claim anti join removed using (origin);

create view claim_code_record as
select * replace (cleaned(code) as code)
from layout.claim_code
anti join removed using (origin)
anti join (from all_claim where set_aside is not null) using (origin);

-- One row per record that fails its schema, and reason.
create table invalid_row (origin bigint, reason varchar);

-- A person needs a birth date on one of their rows, not on each.
create view person_with_birth as
with given as (
    select person_id, min(birth_date) as any_birth_date
    from person_record
    semi join (from person_record where birth_date is null) using (person_id)
    group by person_id
)

select origin, person_id, coalesce(birth_date, any_birth_date) as birth_date, sex, death_date
from person_record
left join given using (person_id);

-- One row per row of a table that adds codes or line amounts to the claims of another.
create view attached_row as
select origin, person_id, claim_id, service_date from all_attachment
union all
select origin, person_id, claim_id, service_date from all_listed_code where is_apart;
