-- One row per code of an event: its source code, its concept's code, its concept and its source concept.
create table layout.listed_code as
with described as (
    select
        event_row.*,
        undotted(if(length(source_value) > 6, whole(source_value), source_value)) as bare,
        if(principal, 1, 2) as position,
        source.system as stated,
        coalesce(source.code, source_value) as source_code,
        standard.system as standard_system,
        standard.code as standard_code,
        case
            when source.vocabulary_id is not null then null
            when domain = 'condition' then icd_by_shape(bare, 'dx', end_date)
            when regexp_full_match(bare, '\d{10,11}|\d+-\d+-\d+') then 'ndc'
            when like_hcpcs(bare) then 'hcpcs'
            when domain = 'procedure' and regexp_full_match(bare, '\d{3,4}|[A-Z0-9]{7}')
                then icd_by_shape(bare, 'px', end_date)
            when domain <> 'drug' and regexp_full_match(bare, '[A-Z]\d[A-Z0-9]{1,5}')
                then icd_by_shape(bare, 'dx', end_date)
        end as guessed
    from event_row
    left join known_concept as source on source.concept_id = source_concept_id
    left join known_concept as standard on standard.concept_id = event_row.concept_id
),

listed as (
    select origin, person_id, claim_id, service_date, position, unnest([
        {system: coalesce(stated, guessed), code: source_code, inferred: stated is null},
        {
            system: standard_system,
            code: if((standard_system, standard_code) = (coalesce(stated, guessed, ''), undotted(source_code)), null, standard_code),
            inferred: false
        },
        {system: 'concept', code: nullif(concept_id, '0'), inferred: false},
        {system: 'concept', code: nullif(nullif(source_concept_id, concept_id), '0'), inferred: false}
    ], recursive := true)
    from described
    union all
    select origin, person_id, claim_id, service_date, 1, unnest([
        {system: 'drg', code: drg_source_value, inferred: false},
        {system: 'revenue', code: revenue_code_source_value, inferred: false},
        {system: 'concept', code: nullif(drg_concept_id, '0'), inferred: false},
        {system: 'concept', code: nullif(revenue_code_concept_id, '0'), inferred: false}
    ], recursive := true)
    from cost_row
)

from listed where system is not null and code is not null;

create view layout.concept_ancestor as from raw.concept_ancestor;

insert into finding
select 'source_concept_unknown', 'concept', count(*), null
from event_row
anti join raw.concept on concept.concept_id = source_concept_id
where source_concept_id <> '0' and source_value is not null;
