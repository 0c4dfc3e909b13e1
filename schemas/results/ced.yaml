schema_type: polars_dataframe
api: polars
name: ced
description: "The CED curve: one row per compared arm and WTP."
strict: true
metadata:
  topic: The estimates
  sharing:
    chance: [estimate, se, lower, upper]
    verdict: [p_value]
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  estimate:
    dtype: Float64
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: "Net benefit separation: the chance that a person given the arm has a higher net benefit than another given the reference, with ties as half."
  se:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    description: Standard deviation of the replicates.
  lower:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Lower limit of the percentile interval.
  upper:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Upper limit of the percentile interval.
  p_value:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Two-sided p-value against 0.5.
