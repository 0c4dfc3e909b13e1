-- One row per person_id and data source, for the ids that stand for several people. Without a master index, two
-- sources can give one id to two members. They are told apart by birth date or sex, and become "east:17" and "west:17".
create table shared_id as
with in_several as (
    select person_id from raw.eligibility group by person_id having min(data_source) <> max(data_source)
),

members as (
    select
        person_id, data_source,
        list(distinct birth_date) filter (birth_date is not null) as births,
        list(distinct upper(gender)[1]) filter (upper(gender) in ('F', 'FEMALE', 'M', 'MALE')) as sexes
    from raw.eligibility
    semi join in_several using (person_id)
    where data_source is not null
    group by all
),

-- A value that is unknown contradicts none.
pairs as (
    select
        person_id, own.data_source, other.data_source as other_source,
        coalesce(list_has_any(own.births, other.births), true) and coalesce(list_has_any(own.sexes, other.sexes), true)
            as agree
    from members as own
    join members as other using (person_id)
),

-- Sources are of one person if they agree with the same sources, which include one another.
agreeing as (
    select person_id, data_source, list(other_source order by other_source) filter (agree) as sources
    from pairs
    semi join (from pairs where not agree) using (person_id)
    group by all
)

select person_id, data_source, min(data_source) over (partition by person_id, sources) || ':' || person_id as own_id
from agreeing;

insert into finding select 'shared_person_id', 'eligibility', count(distinct person_id), null from shared_id;

-- The raw tables get these ids. A row of any other source keeps the shared id, and so is counted as nobody's.
alter view raw.eligibility rename to given_eligibility;
alter view raw.medical_claim rename to given_medical_claim;
alter view raw.pharmacy_claim rename to given_pharmacy_claim;

create macro with_own_ids(given) as table
select * exclude (own_id) replace (coalesce(own_id, person_id) as person_id)
from query_table(given)
left join shared_id using (person_id, data_source);

create view eligibility_apart as from with_own_ids('raw.given_eligibility');
create view medical_claim_apart as from with_own_ids('raw.given_medical_claim');
create view pharmacy_claim_apart as from with_own_ids('raw.given_pharmacy_claim');

-- The join keeps filters from reaching the files, so it is there only when it is needed.
set variable has_shared_ids = exists (from shared_id);
create macro raw_rows(name) as table
from query_table(if(getvariable('has_shared_ids'), 'main.' || name || '_apart', 'raw.given_' || name));

create view raw.eligibility as from raw_rows('eligibility');
create view raw.medical_claim as from raw_rows('medical_claim');
create view raw.pharmacy_claim as from raw_rows('pharmacy_claim');

-- The rows of each id were counted as they were read. Those that have a new id move to it.
insert into id_tally
with moved as (
    select person_id, own_id, count(*) as rows
    from (
        select person_id, data_source from raw.given_medical_claim
        union all
        select person_id, data_source from raw.given_pharmacy_claim
    )
    join shared_id using (person_id, data_source)
    where getvariable('has_shared_ids')
    group by all
)

select own_id, rows from moved
union all
select person_id, -rows from moved;
