schema_type: polars_dataframe
api: polars
name: claim
description: One row per person and claim. The bills of one stay are one claim.
checks:
  dates_in_order: {first: start_date, last: end_date}
columns:
  person_id: {dtype: String, description: The person's identifier.}
  claim_id: {dtype: String, description: "The claim's identifier, unique within the person."}
  start_date:
    dtype: Date
    greater_than_or_equal_to: 1850-01-01
    less_than: 2200-01-01
    description: First day of service, and the date of whatever has none of its own.
  end_date:
    dtype: Date
    nullable: true
    greater_than_or_equal_to: 1850-01-01
    description: Last day of service.
  setting: {dtype: String, isin: [inpatient, outpatient, professional, pharmacy, other], description: Kind of claim.}
  paid_amount: {dtype: "Decimal(precision=18, scale=4)", nullable: true, description: What the payer paid.}
  allowed_amount: {dtype: "Decimal(precision=18, scale=4)", nullable: true, description: What all parties owe. Optional.}
  days_supply: {dtype: Int32, nullable: true, required: false, description: "Days of a drug supplied, from 0 to 366; of several lines, the most. Optional."}
  adjusted: {dtype: Boolean, nullable: true, required: false, description: "A negative row may have cancelled a service whose code is still there. Only `ingest` writes it."}
