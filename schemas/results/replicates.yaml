schema_type: polars_dataframe
api: polars
name: replicates
description: One row per replicate and arm.
strict: true
metadata:
  topic: The estimates
  sharing:
    form: no_rows
columns:
  replicate: {dtype: Int32, description: "Number of the replicate, from 1."}
  arm: {dtype: String, description: The arm.}
  mean_effect: {dtype: Float64, nullable: true, description: Its mean effect.}
  mean_cost: {dtype: Float64, nullable: true, description: Its mean cost.}
