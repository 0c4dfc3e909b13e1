schema_type: polars_dataframe
api: polars
name: overlap
description: Percentiles of the propensity scores within each arm.
strict: true
metadata:
  topic: The models
  sharing:
    label: [chance_of, percentile]
    form: overlap
    shapes: [chance]
columns:
  chance_of: {dtype: String, description: The arm whose chance is scored.}
  arm: {dtype: String, description: The arm that the people are in.}
  percentile: {dtype: Int32, description: From 1 to 99.}
  chance: {dtype: Float64, nullable: true, description: The score at that percentile.}
