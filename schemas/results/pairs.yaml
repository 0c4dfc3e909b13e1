schema_type: polars_dataframe
api: polars
name: pairs
description: One row per pair of compared arms and WTP.
strict: true
metadata:
  topic: The estimates
  sharing:
    verdict: [in_cycle]
columns:
  arm: {dtype: String, description: The arm.}
  comparator: {dtype: String, description: The arm that it is compared with.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  nbs: {dtype: Float64, greater_than_or_equal_to: 0, less_than_or_equal_to: 1, description: Net benefit separation.}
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
  in_cycle: {dtype: Boolean, description: The pair lies on a circle of arms that each beat the next by NBS.}
