schema_type: polars_dataframe
api: polars
name: bias_analysis
description: One row per supposed confounder, compared arm and WTP.
strict: true
metadata:
  topic: Other assumptions
  sharing:
    label: [prevalence, reference_prevalence, survival_ratio, cost_ratio]
columns:
  scenario: {dtype: Int32, description: "Which entry of `prevalence`, from 1."}
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  prevalence:
    dtype: Float64
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: The confounder's prevalence in the arm.
  reference_prevalence:
    dtype: Float64
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Its prevalence in the reference arm.
  survival_ratio: {dtype: Float64, description: What it multiplies survival time by.}
  cost_ratio: {dtype: Float64, description: What it multiplies cost by.}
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
