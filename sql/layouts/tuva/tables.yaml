steps: [data_sources, person, enrollment, claim]
categories: [race, state, payer]
ignored: appointment|condition|encounter|immunization|lab_result|location|medication|observation|patient|practitioner|procedure|provider_attribution
tables:
  eligibility:
    columns:
      person_id: id patient_id
      gender: text sex
      birth_date: birth
      death_date: death
      death_flag: text?
      race: text?
      state: text?
      payer: text?
      payer_type: text?
      plan: text?
      data_source: text?
      enrollment_start_date: date
      enrollment_end_date: date
  medical_claim:
    money: paid_amount
    columns:
      person_id: id patient_id
      claim_id: id
      claim_line_number: text
      data_source: text?
      claim_type: text
      claim_start_date: date?
      admission_date: date??
      discharge_date: date??
      claim_end_date: date?
      claim_line_start_date: date??
      claim_line_end_date: date??
      bill_type_code: numeric_code?
      drg_code_type: text?
      drg_code: numeric_code? ms_drg_code ms_drg
      apr_drg_code: text? apr_drg
      revenue_center_code: numeric_code?
      hcpcs_code: code?
      paid_amount: money
      allowed_amount: money?
      diagnosis_code_type: text?
      diagnosis_code_1: code
      diagnosis_code_{2..25}: code?
      procedure_code_type: text?
      procedure_code_{1..25}: code?
  pharmacy_claim:
    optional: true
    money: paid_amount
    columns:
      person_id: id patient_id
      claim_id: id
      claim_line_number: text
      data_source: text?
      dispensing_date: date
      ndc_code: code ndc
      days_supply: integer??
      paid_amount: money
      allowed_amount: money?
codes:
  - from: [medical_line]
    claim: claim_id
    date: claim_line_start_date
    line: coalesce(claim_line_number, '')
    columns:
      diagnosis_code_{1..25}:
        {kind: dx, version: "coalesce(diagnosis_code_type, icd_era(coalesce(claim_end_date, claim_start_date)))"}
      procedure_code_{1..25}: {kind: px, version: "coalesce(procedure_code_type, icd_era(null))"}
      hcpcs_code: {kind: hcpcs}
      revenue_center_code: {kind: revenue}
      drg_code: {kind: drg, where: "not coalesce(drg_code_type ilike 'apr%', false)"}
  - {from: [pharmacy_line], claim: claim_id, line: "coalesce(claim_line_number, '')", columns: {ndc_code: {kind: ndc}}}
