schema_type: polars_dataframe
api: polars
name: nmb
description: One row per compared arm and WTP.
strict: true
metadata:
  topic: The estimates
  sharing:
    benefit: [estimate, se, lower, upper]
    verdict: [p_value]
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  estimate:
    dtype: Float64
    nullable: true
    description: "Net monetary benefit: WTP times extra effect, less extra cost."
  se:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    description: Standard deviation of the replicates.
  lower: {dtype: Float64, nullable: true, description: Lower limit of the percentile interval.}
  upper: {dtype: Float64, nullable: true, description: Upper limit of the percentile interval.}
  p_value:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Two-sided p-value against 0.
