steps: [person, enrollment, concepts, events, costs, repeated_costs, cost_levels, claim, source_codes, claim_code]
categories: [race_concept_id, ethnicity_concept_id]
ignored: >-
  attribute_definition|care_site|cdm_source|cohort.*|concept_.*|.*_era|domain|drug_strength|episode.*|fact_relationship|location|metadata|note.*|provider|relationship|source_to_concept_map|specimen|vocabulary
tables:
  person:
    columns:
      {person_id: id, gender_concept_id: text, year_of_birth: integer, month_of_birth: "integer?",
       day_of_birth: "integer?", race_concept_id: "text?", ethnicity_concept_id: "text?"}
  death:
    columns: {person_id: id, death_date: death}
  observation_period:
    optional: true
    columns: {person_id: id, observation_period_start_date: date, observation_period_end_date: date}
  payer_plan_period:
    optional: true
    columns:
      {person_id: id, payer_plan_period_start_date: date, payer_plan_period_end_date: date, plan_source_value: "text?",
       payer_source_value: "text?", plan_concept_id: "text?", payer_concept_id: "text?"}
  visit_occurrence:
    columns: {person_id: id, visit_occurrence_id: id, visit_concept_id: text, visit_start_date: date, visit_end_date: date}
  visit_detail:
    optional: true
    columns:
      {person_id: id, visit_detail_id: id, visit_occurrence_id: id, visit_detail_concept_id: text,
       visit_detail_start_date: date visit_start_date, visit_detail_end_date: "date?? visit_end_date"}
  condition_occurrence:
    optional: true
    columns:
      {person_id: id, condition_occurrence_id: id, visit_occurrence_id: "id?", condition_concept_id: text,
       condition_start_date: date, condition_type_concept_id: "text?", condition_status_concept_id: "text?",
       condition_source_value: "code?", condition_source_concept_id: "text?", visit_detail_id: "id?"}
  procedure_occurrence:
    optional: true
    columns:
      {person_id: id, procedure_occurrence_id: id, visit_occurrence_id: "id?", procedure_concept_id: text,
       procedure_date: date, procedure_type_concept_id: "text?", procedure_source_value: "code?",
       procedure_source_concept_id: "text?", visit_detail_id: "id?"}
  drug_exposure:
    optional: true
    columns:
      {person_id: id, drug_exposure_id: id, visit_occurrence_id: "id?", drug_concept_id: text,
       drug_exposure_start_date: date, drug_source_value: "code?", drug_source_concept_id: "text?",
       days_supply: "integer??", drug_exposure_end_date: "date??", visit_detail_id: "id?"}
  device_exposure:
    optional: true
    columns:
      {person_id: id, device_exposure_id: id, visit_occurrence_id: "id?", device_concept_id: text,
       device_exposure_start_date: date, device_source_value: "code?", device_source_concept_id: "text?",
       visit_detail_id: "id?"}
  measurement:
    optional: true
    columns:
      {person_id: id, measurement_id: id, visit_occurrence_id: "id?", measurement_concept_id: text,
       measurement_date: date, measurement_source_value: "code?", measurement_source_concept_id: "text?",
       visit_detail_id: "id?"}
  observation:
    optional: true
    columns:
      {person_id: id, observation_id: id, visit_occurrence_id: "id?", observation_concept_id: text,
       observation_date: date, observation_source_value: "code?", observation_source_concept_id: "text?",
       visit_detail_id: "id?"}
  cost:
    money: cost_paid(total_paid, paid_by_payer, exists (from raw.cost where paid_by_payer <> 0))
    link:
      key: cost_event_id
      kind: cost_domain_id
      to:
        visit: visit_occurrence.visit_occurrence_id
        visitdetail: visit_detail.visit_detail_id
        condition: condition_occurrence.condition_occurrence_id
        procedure: procedure_occurrence.procedure_occurrence_id
        drug: drug_exposure.drug_exposure_id
        device: device_exposure.device_exposure_id
        measurement: measurement.measurement_id
        observation: observation.observation_id
    columns:  # One of total_paid and paid_by_payer is enough.
      {cost_id: id, cost_event_id: id, cost_domain_id: text, total_paid: money paid_by_payer, paid_by_payer: "money?",
       paid_by_patient: "money??", paid_by_primary: "money?", amount_allowed: "money?", currency_concept_id: "text?",
       drg_concept_id: "text?", drg_source_value: "numeric_code?", revenue_code_concept_id: "text?",
       revenue_code_source_value: "numeric_code? reveue_code_source_value"}
  concept:
    optional: true
    link:
      key: concept_id
      to: &concepts
        condition: condition_occurrence.condition_concept_id
        condition_source: condition_occurrence.condition_source_concept_id
        procedure: procedure_occurrence.procedure_concept_id
        procedure_source: procedure_occurrence.procedure_source_concept_id
        drug: drug_exposure.drug_concept_id
        drug_source: drug_exposure.drug_source_concept_id
        device: device_exposure.device_concept_id
        device_source: device_exposure.device_source_concept_id
        measurement: measurement.measurement_concept_id
        measurement_source: measurement.measurement_source_concept_id
        observation: observation.observation_concept_id
        observation_source: observation.observation_source_concept_id
        visit: visit_occurrence.visit_concept_id
        visit_detail: visit_detail.visit_detail_concept_id
    columns: {concept_id: text, vocabulary_id: text, concept_code: "text?"}
  concept_ancestor:
    optional: true
    link: {key: descendant_concept_id, to: *concepts}
    columns: {ancestor_concept_id: text, descendant_concept_id: text, min_levels_of_separation: "text?"}
