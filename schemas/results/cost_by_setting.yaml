schema_type: polars_dataframe
api: polars
name: cost_by_setting
description: "Cost up to the horizon: one row per arm and setting. The table outcomes has the intervals."
strict: true
metadata:
  topic: Outcomes and cost
  sharing:
    label: [setting]
    arm_outcome: [mean_cost, adjusted_mean_cost]
columns:
  arm: {dtype: String, description: The arm.}
  setting: {dtype: String, description: Kind of claim.}
  mean_cost: {dtype: Float64, nullable: true, description: "Mean cost of the arm's own people, weighted for censoring and not adjusted."}
  adjusted_mean_cost: {dtype: Float64, nullable: true, description: Mean cost if the whole target population had this arm. These add up to arms.mean_cost.}
