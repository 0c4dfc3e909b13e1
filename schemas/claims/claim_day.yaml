schema_type: polars_dataframe
api: polars
name: claim_day
description: >-
  Optional. One row per claim and range of days on which some of its services fall. Money that these rows leave over
  spans the whole claim.
columns:
  person_id: {dtype: String, description: The person's identifier.}
  claim_id: {dtype: String, description: The claim's identifier.}
  start_date: {dtype: Date, description: The day of the services.}
  end_date: {dtype: Date, nullable: true, description: Their last day. Optional.}
  paid_amount: {dtype: "Decimal(precision=18, scale=4)", nullable: true, description: Their part of the paid amount.}
  allowed_amount: {dtype: "Decimal(precision=18, scale=4)", nullable: true, description: Their part of the allowed amount. Optional.}
