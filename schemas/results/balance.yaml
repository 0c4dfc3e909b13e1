schema_type: polars_dataframe
api: polars
name: balance
description: One row per covariate, level and compared arm.
strict: true
metadata:
  topic: The models
  sharing:
    label: [level]
    form: balance
    shapes: [unweighted, weighted]
columns:
  covariate: {dtype: String, description: The covariate.}
  level: {dtype: String, nullable: true, description: Its level; NULL for a number.}
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  unweighted: {dtype: Float64, nullable: true, description: Standardized difference as observed.}
  weighted: {dtype: Float64, nullable: true, description: The same after propensity weights.}
