schema_type: polars_dataframe
api: polars
name: coefficients
description: One row per term of the models that the method used.
strict: true
metadata:
  topic: The models
  sharing:
    form: no_rows
columns:
  model:
    dtype: String
    description: "The model: survival, effect, cost, zero_cost, quality, censoring, propensity, augmented_censoring, or stopping and an arm."
  term: {dtype: String, description: The term.}
  estimate:
    dtype: Float64
    nullable: true
    description: "The coefficient: a log time ratio, log cost ratio, log odds ratio or log hazard ratio."
  se:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    description: "Standard deviation of the bootstrap replicates, or with the augmented method a large-sample one."
  lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  upper: {dtype: Float64, nullable: true, description: Upper limit of its interval.}
