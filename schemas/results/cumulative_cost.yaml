schema_type: polars_dataframe
api: polars
name: cumulative_cost
description: Cost of the people in each arm, weighted for censoring and not adjusted for covariates.
strict: true
metadata:
  topic: Outcomes and cost
  sharing: {}
columns:
  arm: {dtype: String, description: The arm.}
  time: {dtype: Float64, greater_than_or_equal_to: 0, description: Years from time zero to the end of a period.}
  mean_cost: {dtype: Float64, nullable: true, description: Mean cost so far.}
