schema_type: polars_dataframe
api: polars
name: subgroup_differences
description: One row per pair of levels, compared arm and WTP.
strict: true
metadata:
  topic: Other assumptions
  sharing:
    label: [level, versus]
    verdict: [nbs_p_value, nmb_p_value]
    form: level_differences
columns:
  covariate: {dtype: String, description: The covariate.}
  level: {dtype: String, description: A level.}
  versus: {dtype: String, description: The level that is subtracted.}
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  nbs: {dtype: Float64, description: Difference in NBS.}
  nbs_lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  nbs_upper: {dtype: Float64, nullable: true, description: Upper limit of its interval.}
  nmb: {dtype: Float64, nullable: true, description: Difference in NMB.}
  nmb_lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  nmb_upper: {dtype: Float64, nullable: true, description: Upper limit of its interval.}
  nbs_p_value:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Two-sided p-value against equal NBS.
  nmb_p_value:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Two-sided p-value against equal NMB.
