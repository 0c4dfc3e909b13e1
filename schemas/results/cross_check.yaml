schema_type: polars_dataframe
api: polars
name: cross_check
description: One row per method, compared arm and WTP.
strict: true
metadata:
  topic: Other assumptions
  sharing: {}
columns:
  method: {dtype: String, description: "A value of analysis.method, or unadjusted."}
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  nbs:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Net benefit separation.
  nbs_lower:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Lower limit of its interval.
  nbs_upper:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Upper limit of its interval.
  nmb: {dtype: Float64, nullable: true, description: Net monetary benefit.}
  nmb_lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  nmb_upper: {dtype: Float64, nullable: true, description: Upper limit of its interval.}
  refusal: {dtype: String, nullable: true, description: Why the method gives no estimate.}
