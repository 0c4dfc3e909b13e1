steps: [person, enrollment, claim, claim_code]
one_row_per_person: true
codes_apart: true
tables:
  person:
    names: persons?|people
    keeps_other_columns: true
    columns: {person_id: id, birth_date: birth, sex: text, death_date: "death?"}
  enrollment:
    names: enroll?ments?
    columns: {person_id: id, start_date: date, end_date: date, plan: "text?"}
  claim:
    names: claims?
    money: paid_amount
    columns:
      {person_id: id, claim_id: id, start_date: date, end_date: date, setting: word, paid_amount: money,
       allowed_amount: "money?", days_supply: "integer??", admission_date: "date??"}
  claim_code:
    names: claim_codes?
    columns:
      {person_id: id, claim_id: id, system: word, code: written_code, position: integer, service_date: "date??",
       line_number: "label?", line_paid_amount: "money??", line_allowed_amount: "money??", line_days_supply: "integer??"}
  claim_day:
    optional: true
    columns: {person_id: id, claim_id: id, start_date: date, end_date: "date?", paid_amount: money, allowed_amount: "money?"}
  drug_coverage:
    optional: true
    columns: {person_id: id, start_date: date, end_date: date}
  concept_ancestor:
    optional: true
    link: {key: descendant_concept_id, to: {code: claim_code.code}}
    columns: {ancestor_concept_id: text, descendant_concept_id: text}
