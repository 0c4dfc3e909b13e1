-- Adds the doubts from rows that match no person or are quarantined. The step runs only if there are any.
create view quarantined as select origin from removed where reason is not null;

-- A few rows of the source can hold most of a treatment's codes.
insert into tally
select 'lost codes', to_json([check_name, system, code]), count(*)
from (
    select 'row_without_person' as check_name, system, code as written
    from layout.claim_code semi join id_of_nobody using (person_id)
    union all
    select 'quarantined_row', system, code from layout.claim_code semi join quarantined using (origin)
    union all
    select 'quarantined_row', system, code
    from (from all_listed_code where is_apart) semi join (from all_claim semi join quarantined using (origin))
        using (person_id, claim_id)
)
join (select system, written, code from code_spelling) using (system, written)
group by all;

insert into doubt by name
with known as (
    select
        origin, person_id, start_date as first_day, start_date as last_day, try_cast(setting as setting) as setting,
        if(paid_amount is null, 'claims', 'dollars') as kind, paid_amount as amount, 1 as claims
    from all_claim
    semi join quarantined using (origin)
    where set_aside is null
    union all by name
    select origin, person_id, 'people' as kind from all_enrollment semi join quarantined using (origin)
    -- The claims of a person who is quarantined match no person, and are in doubt as such.
    union all by name
    select origin, person_id from all_person semi join quarantined using (origin)
)

select
    'quarantined_row' as check_name, table_name, known.* exclude (origin), if(person_id is null, 1, null) as rows
from quarantined
left join known using (origin)
join file on file.file = file_of(origin)
union all by name
select 'quarantined_row' as check_name, table_name, rows from finding where check_name = 'malformed_row';
