schema_type: polars_dataframe
api: polars
name: cost_by_setting
description: "The same cost up to the horizon: one row per arm and setting. The table outcomes has it adjusted."
strict: true
columns:
  arm: {dtype: String, description: The arm.}
  setting: {dtype: String, description: Kind of claim.}
  mean_cost: {dtype: Float64, nullable: true, description: Mean cost.}
