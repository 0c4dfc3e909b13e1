-- One row per clinical event and one per cost row. A visit with its events is one claim; a dispensed drug is its own.
-- Some letters begin no HCPCS code, and R and V begin only a few, so those codes are diagnoses.
create macro like_hcpcs(code) as regexp_full_match(code, '\d{4}[0-9A-Z]|[A-EGHJ-MPQS-U]\d{4}|R007\d|V2[0-7]\d\d|V5[0-3]\d\d');

-- One row per concept, with its code and, if its vocabulary is one of ours, the code's system.
create view known_concept as
select distinct on (concept_id)
    concept_id, vocabulary_id, undotted(concept_code) as code,
    case vocabulary_id
        when 'ICD9CM' then 'icd9dx' when 'ICD10CM' then 'icd10dx' when 'ICD10' then 'icd10dx'
        when 'ICD9Proc' then 'icd9px' when 'ICD10PCS' then 'icd10px' when 'HCPCS' then 'hcpcs'
        when 'CPT4' then 'hcpcs' when 'NDC' then 'ndc' when 'DRG' then 'drg' when 'Revenue Code' then 'revenue'
    end as system
from raw.concept
where concept_id <> '0'
order by concept_id, vocabulary_id, code;

create table event_row as
with drugs as (
    select drug_exposure.*, coalesce(if(code is null, like_hcpcs(whole(drug_source_value)), system = 'hcpcs'), false) as given
    from raw.drug_exposure
    left join known_concept on concept_id = drug_source_concept_id
),

events as (
    select
        origin, person_id, 'visit' as domain, visit_occurrence_id as event_id, visit_occurrence_id as visit_id,
        visit_start_date as day, visit_concept_id as concept_id, null as source_value, null as source_concept_id,
        false as principal
    from raw.visit_occurrence
    union all
    select
        origin, person_id, 'visitdetail', visit_detail_id, visit_occurrence_id, visit_detail_start_date,
        visit_detail_concept_id, null, null, false
    from raw.visit_detail
    union all
    -- Principal: the status "primary diagnosis", or a claim type that says primary or first position.
    select
        origin, person_id, 'condition', condition_occurrence_id, visit_occurrence_id, condition_start_date,
        condition_concept_id, condition_source_value, condition_source_concept_id,
        condition_status_concept_id in ('32902', '32903') or condition_type_concept_id in (
            '38000183', '38000184', '38000199', '38000200', '38000215', '38000230', '44786627', '45756835', '45756843'
        )
    from raw.condition_occurrence
    union all
    select
        origin, person_id, 'procedure', procedure_occurrence_id, visit_occurrence_id, procedure_date,
        procedure_concept_id, procedure_source_value, procedure_source_concept_id,
        procedure_type_concept_id in (
            '38000248', '38000249', '38000250', '38000251', '38000266', '38000267', '38000268', '38000269', '44786630',
            '45756900'
        )
    from raw.procedure_occurrence
    union all
    -- A drug with an HCPCS code was given during its visit.
    select
        origin, person_id, 'drug', drug_exposure_id, if(given, visit_occurrence_id, null),
        drug_exposure_start_date, drug_concept_id, drug_source_value, drug_source_concept_id, not given
    from drugs
    union all
    select
        origin, person_id, 'device', device_exposure_id, visit_occurrence_id, device_exposure_start_date,
        device_concept_id, device_source_value, device_source_concept_id, false
    from raw.device_exposure
    union all
    select
        origin, person_id, 'measurement', measurement_id, visit_occurrence_id, measurement_date,
        measurement_concept_id, measurement_source_value, measurement_source_concept_id, false
    from raw.measurement
    union all
    select
        origin, person_id, 'observation', observation_id, visit_occurrence_id, observation_date,
        observation_concept_id, observation_source_value, observation_source_concept_id, false
    from raw.observation
),

visits as (
    select
        person_id, visit_occurrence_id as visit_id, min(visit_start_date) as first_day,
        max(visit_end_date) as last_day, min(visit_concept_id) as kind
    from raw.visit_occurrence
    group by all
)

select
    events.*, days_supply, if(domain = 'visit', null, day) as service_date, visit_detail_end_date as service_end,
    domain || ':' || event_id as service_id,
    if(visits.visit_id is null, domain || ':' || event_id, 'visit:' || visits.visit_id) as claim_id,
    if(visits.visit_id is null, day, first_day) as start_date,
    if(visits.visit_id is null, day, last_day) as end_date,
    case
        when kind = '581458' or (domain = 'drug' and visits.visit_id is null) then 'pharmacy'
        when kind in ('9201', '262', '8717', '8920', '8971', '32037', '581379', '581383', '581384') then 'inpatient'
        when kind in ('9202', '9203', '5084', '8756', '8782', '8870', '8883', '581381', '581385') then 'outpatient'
        when kind in ('581477', '5083', '8940', '0') then 'professional'
        else 'other'
    end as setting
from events
left join visits using (person_id, visit_id)
left join (select origin, days_supply from raw.drug_exposure) using (origin)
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
            and (domain = 'drug' or claim_id not like 'visit:%')
    ),

    mapped_to_several as (
        select *, dense_rank() over (partition by source_row, concept_id order by event_id) as repeat
        from keyed
        semi join (select source_row from keyed group by all having min(concept_id) <> max(concept_id)) using (source_row)
    )

    select origin, min(service_id) over (partition by source_row, repeat) as first_id from mapped_to_several
) as same
where same.origin = event_row.origin;

create table cost_row as
with costs as (
    select *, regexp_replace(lower(cost_domain_id), '[ _]', '', 'g') as written_domain from raw.cost
),

events as (
    select distinct on (domain, event_id)
        domain, event_id, person_id, claim_id, service_id, start_date, end_date, service_date, service_end, setting,
        hash(concept_id, source_value) as service
    from event_row
    order by domain, event_id, person_id, start_date
)

select costs.*, cost_paid(total_paid, paid_by_payer) as paid, events.*
from costs
left join events on event_id = cost_event_id
    and domain = if(written_domain = 'visit' and (select visit_costs from option) = 'detail', 'visitdetail', written_domain);

-- A cost row that is there twice is one.
create view distinct_cost as
select distinct
    person_id, claim_id, service_id, domain in ('visit', 'visitdetail') as of_visit, cost_id, paid, amount_allowed
from cost_row
where event_id is not null;

-- A service whose payment was taken back in full goes, though the rest of its visit stays.
create table reversed_event as
select person_id, service_id, 'reversed_claim' as set_aside
from distinct_cost
where not of_visit
group by all
having sum(paid) = 0 and min(paid) < 0 and coalesce(if(
    bool_or(paid < 0 and amount_allowed is null),
    sum(amount_allowed) filter (paid = 0),
    sum(if(paid < 0, -abs(amount_allowed), amount_allowed))
), 0) <= 0;

create view layout.claim as
select
    origin, person_id, claim_id, domain || ':' || event_id as line, start_date, end_date, service_date, service_end,
    setting, 0 as paid_amount, null as allowed_amount, days_supply, false as sums_claim, set_aside,
    hash(concept_id, source_value) as service, null as service_line
from event_row
left join reversed_event using (person_id, service_id)
union all
select
    origin, person_id, claim_id, 'cost:' || cost_id, start_date, end_date, service_date, service_end, setting,
    paid, amount_allowed, null, padded('revenue', revenue_code_source_value) is not distinct from '0001',
    if(event_id is null, 'cost_without_event', set_aside), service, line_number('service ' || service_id)
from cost_row
left join reversed_event using (person_id, service_id);

-- Some conversions write the id of a visit detail under the domain Visit. The ends of the ids show if that could be so.
insert into tally
select 'ids of visit costs', unnest([min(id), max(id)]), 1
from (select try_cast(cost_event_id as bigint) as id from cost_row where written_domain = 'visit')
having count(id) > 0
union all
select 'ids of visit details', unnest([min(id), max(id)]), 1
from (select try_cast(visit_detail_id as bigint) as id from raw.visit_detail)
having count(id) > 0
union all select 'cost domains', written_domain, count(*) from cost_row where written_domain is not null group by all
union all select 'visit details', 'with ids of their own', count_if(visit_detail_id <> visit_occurrence_id) from raw.visit_detail;

-- Money that could be there twice.
insert into finding
with paid_row as (
    select *, case domain when 'visit' then 1 when 'visitdetail' then 2 else 3 end as level
    from cost_row
    where paid <> 0 and event_id is not null
)

select 'cost_at_two_levels', 'cost', count(*), sum(paid)
from (from paid_row qualify level < max(level) over (partition by person_id, claim_id))
union all
select 'cost_of_two_payers', 'cost', count(*), sum(paid_by_primary)
from (from paid_row qualify count(*) over (partition by person_id, domain, event_id) > 1)
where paid_by_primary <> 0 and (select paid_column from option) = 'total_paid';

insert into tally
select 'currency', currency_concept_id, count(*) from cost_row where paid <> 0 and currency_concept_id <> '0' group by all;
