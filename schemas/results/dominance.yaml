schema_type: polars_dataframe
api: polars
name: dominance
description: One row per arm, in order of cost.
strict: true
metadata:
  topic: The estimates
  sharing:
    decision: [status, versus]
    form: dominance
columns:
  arm: {dtype: String, description: The arm.}
  mean_effect: {dtype: Float64, nullable: true, description: Mean effect.}
  mean_cost: {dtype: Float64, nullable: true, description: Mean cost.}
  status:
    dtype: String
    isin: [efficient, dominated, extendedly dominated]
    description: "Whether another arm, or a mix of two, gives more for less."
  versus: {dtype: String, nullable: true, description: The next cheaper efficient arm.}
  icer: {dtype: Float64, nullable: true, description: ICER against that arm.}
