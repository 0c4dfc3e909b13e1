schema_type: polars_dataframe
api: polars
name: claim_code
description: One row per code on a claim.
columns:
  person_id: {dtype: String, description: The person's identifier.}
  claim_id: {dtype: String, description: The claim's identifier.}
  system:
    dtype: String
    isin: [icd9dx, icd10dx, icd9px, icd10px, hcpcs, ndc, drg, revenue, concept]
    description: Code system.
  code: {dtype: String, description: "The code, in upper case without dots."}
  position: {dtype: Int32, nullable: true, greater_than_or_equal_to: 1, description: Place on the claim; 1 is principal.}
  service_date: {dtype: Date, nullable: true, required: false, description: "The code's own day; if empty, the claim's first. Optional."}
  line_number: {dtype: Int64, nullable: true, required: false, description: "For a drug or a procedure: its line. Codes of one line share it, and the line's money. Optional."}
  line_paid_amount: {dtype: "Decimal(precision=18, scale=4)", nullable: true, required: false, description: "What was paid for that line; if empty, the code stands for its whole claim. Optional."}
  line_allowed_amount: {dtype: "Decimal(precision=18, scale=4)", nullable: true, required: false, description: What was allowed for that line. Optional.}
  line_days_supply: {dtype: Int32, nullable: true, required: false, description: "That line's supply, or 0 for none; if empty, the claim's. Optional."}
