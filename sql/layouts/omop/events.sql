-- One row per clinical event. A visit with its events is one claim; a dispensed drug is its own.
-- An exposure with no stated supply lasts through its end date. Conversions end a drug on its first day when they know
-- no better, or when it was administered, so that does not say how long it lasts.
create view drug_row as
select
    drug_exposure.*,
    coalesce(if(code is null, like_hcpcs(whole(drug_source_value)), system = 'hcpcs'), false) as given,
    drug_exposure_end_date - drug_exposure_start_date + 1 as days_exposed,
    coalesce(days_supply, 0) = 0 and days_exposed > 1 as supply_is_derived,
    if(supply_is_derived, days_exposed::integer, days_supply) as supply
from raw.drug_exposure
left join known_concept on concept_id = drug_source_concept_id;

insert into finding
select 'supply_from_end_date', 'drug_exposure', count(*), null
from drug_row
where supply_is_derived;

create table event_row as
with events as (
    select
        origin, person_id, 'visit' as domain, visit_occurrence_id as event_id, visit_occurrence_id as visit_id,
        visit_start_date as day, visit_concept_id as concept_id, null as source_value, null as source_concept_id,
        false as principal, null as detail_id
    from raw.visit_occurrence
    union all
    select
        origin, person_id, 'visitdetail', visit_detail_id, visit_occurrence_id, visit_detail_start_date,
        visit_detail_concept_id, null, null, false, null
    from raw.visit_detail
    union all
    -- A diagnosis is principal if its status is "primary diagnosis", or its type says primary or first position.
    select
        origin, person_id, 'condition', condition_occurrence_id, visit_occurrence_id, condition_start_date,
        condition_concept_id, condition_source_value, condition_source_concept_id,
        condition_status_concept_id in ('32902', '32903') or condition_type_concept_id in (
            '38000183', '38000184', '38000199', '38000200', '38000215', '38000230', '44786627', '45756835', '45756843'
        ),
        visit_detail_id
    from raw.condition_occurrence
    union all
    select
        origin, person_id, 'procedure', procedure_occurrence_id, visit_occurrence_id, procedure_date,
        procedure_concept_id, procedure_source_value, procedure_source_concept_id,
        procedure_type_concept_id in (
            '38000248', '38000249', '38000250', '38000251', '38000266', '38000267', '38000268', '38000269', '44786630',
            '45756900'
        ),
        visit_detail_id
    from raw.procedure_occurrence
    union all
    -- A drug with an HCPCS code was given during its visit.
    select
        origin, person_id, 'drug', drug_exposure_id, if(given, visit_occurrence_id, null),
        drug_exposure_start_date, drug_concept_id, drug_source_value, drug_source_concept_id, not given, visit_detail_id
    from drug_row
    union all
    select
        origin, person_id, 'device', device_exposure_id, visit_occurrence_id, device_exposure_start_date,
        device_concept_id, device_source_value, device_source_concept_id, false, visit_detail_id
    from raw.device_exposure
    union all
    select
        origin, person_id, 'measurement', measurement_id, visit_occurrence_id, measurement_date,
        measurement_concept_id, measurement_source_value, measurement_source_concept_id, false, visit_detail_id
    from raw.measurement
    union all
    select
        origin, person_id, 'observation', observation_id, visit_occurrence_id, observation_date,
        observation_concept_id, observation_source_value, observation_source_concept_id, false, visit_detail_id
    from raw.observation
),

details as (
    select person_id, visit_occurrence_id as visit_id, min(setting) as setting_of_details
    from raw.visit_detail
    join visit_setting on concept_id = visit_detail_concept_id
    group by all
),

visits as (
    select
        person_id, visit_occurrence_id as visit_id, min(visit_start_date) as first_day,
        max(visit_end_date) as last_day, min(visit_concept_id) as kind
    from raw.visit_occurrence
    group by all
)

select
    events.*, supply as days_supply, dispensed_at, if(domain = 'visit', null, day) as service_date,
    visit_detail_end_date as service_end, domain || ':' || event_id as service_id,
    if(visits.visit_id is null, domain || ':' || event_id, 'visit:' || visits.visit_id) as claim_id,
    if(visits.visit_id is null, day, first_day) as start_date,
    if(visits.visit_id is null, day, last_day) as end_date,
    case
        when visits.visit_id is not null
            then coalesce(of_visit.setting, setting_of_details, if(kind = '0', 'professional', 'other')::setting)
        when domain = 'drug' then 'pharmacy'
        else coalesce(of_detail.setting, 'other')
    end::varchar as setting
from events
left join visits using (person_id, visit_id)
left join details using (person_id, visit_id)
left join visit_setting as of_visit on of_visit.concept_id = kind
left join visit_setting as of_detail on of_detail.concept_id = if(domain = 'visitdetail', events.concept_id, null)
left join (select origin, supply, if(given, null, visit_occurrence_id) as dispensed_at from drug_row) using (origin)
left join (select origin, visit_detail_end_date from raw.visit_detail) using (origin);

-- A source code that maps to several concepts, as a combination drug does, has a row for each. They are one service.
-- Two rows with the same concept are two services, so the second row of each concept belongs to the second.
update event_row
set service_id = first_id, claim_id = if(claim_id like 'visit:%', claim_id, first_id)
from (
    with keyed as (
        select
            origin, event_id, concept_id, service_id,
            (person_id, domain, visit_id, day, source_value, source_concept_id, days_supply) as source_row
        from event_row
        where coalesce(source_value, nullif(source_concept_id, '0')) is not null
            and (domain = 'drug' or claim_id not like 'visit:%' or (
                -- Within a visit it matters only to the cost, and a source value may be a word for many services.
                event_id in (select cost_event_id from raw.cost)
                and (source_concept_id <> '0' or regexp_full_match(source_value, '[A-Z]?\d[A-Z0-9.]{2,7}'))
            ))
    ),

    mapped_to_several as (
        select *, dense_rank() over (partition by source_row, concept_id order by event_id) as repeat
        from keyed
        semi join (select source_row from keyed group by all having min(concept_id) <> max(concept_id))
            using (source_row)
    )

    select origin, min(service_id) over (partition by source_row, repeat) as first_id from mapped_to_several
) as same
where same.origin = event_row.origin;
