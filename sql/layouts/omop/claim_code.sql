-- One row per code of an event: its source code, its concept's code, its concept and its source concept.
create table layout.listed_code as
with service_cost as (
    select
        person_id, service_id, sum(paid) as paid,
        if(count(amount_allowed) > 0, sum(coalesce(amount_allowed, paid)), null) as allowed
    from distinct_cost
    where not of_visit
    group by all
),

-- A service costs what its own rows say. With nothing of its own in a visit that is paid as a whole, that is not known.
services as (
    select
        person_id, service_id, 'service ' || service_id as line,
        if(coalesce(paid, 0) = 0 and paid_whole, null, coalesce(paid, 0)) as line_paid_amount,
        allowed as line_allowed_amount
    from (select distinct person_id, claim_id, service_id from event_row
          where domain not in ('visit', 'visitdetail', 'condition'))
    left join service_cost using (person_id, service_id)
    left join (select distinct person_id, claim_id, true as paid_whole from distinct_cost where of_visit and paid <> 0)
        using (person_id, claim_id)
),

described as (
    select
        event_row.*, line, line_paid_amount, line_allowed_amount,
        if(line is null, null, coalesce(days_supply, 0)) as line_days_supply,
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
    left join services using (person_id, service_id)
    left join known_concept as source on source.concept_id = source_concept_id
    left join known_concept as standard on standard.concept_id = event_row.concept_id
),

listed as (
    select origin, person_id, claim_id, service_date, position, columns('^line'), unnest([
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
    -- A revenue code is that of its row's service, or in the cost of a visit that of the row. A DRG describes the claim.
    select
        origin, person_id, claim_id, service_date, 1,
        if(of_line, coalesce(line, 'revenue ' || cost_id), null),
        if(of_line, if(line is null, paid, line_paid_amount), null),
        if(of_line, if(line is null, amount_allowed, line_allowed_amount), null),
        null, system, code, false
    from (
        select *, unnest([
            {system: 'drg', code: drg_source_value, of_line: false},
            {system: 'revenue', code: revenue_code_source_value, of_line: true},
            {system: 'concept', code: nullif(drg_concept_id, '0'), of_line: false},
            {system: 'concept', code: nullif(revenue_code_concept_id, '0'), of_line: true}
        ], recursive := true)
        from cost_row
        left join services using (person_id, service_id)
    )
)

from listed where system is not null and code is not null;

create view layout.concept_ancestor as from raw.concept_ancestor;

insert into finding
select 'source_concept_unknown', 'concept', count(*), null
from event_row
anti join raw.concept on concept.concept_id = source_concept_id
where source_concept_id <> '0' and source_value is not null;
