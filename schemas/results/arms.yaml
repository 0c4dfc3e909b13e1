schema_type: polars_dataframe
api: polars
name: arms
description: One row per arm.
strict: true
metadata:
  topic: The estimates
  sharing: {}
columns:
  arm: {dtype: String, description: The arm.}
  people: {dtype: Int64, greater_than_or_equal_to: 0, description: "People in the arm, or entries if a person can enter more than once."}
  deaths:
    dtype: Int64
    nullable: true
    greater_than_or_equal_to: 0
    description: "Deaths during follow-up, after the horizon too."
  complete_costs: {dtype: Int64, greater_than_or_equal_to: 0, description: "People who died, reached the horizon, or were followed until their cost closed."}
  mean_effect:
    dtype: Float64
    nullable: true
    description: Mean effect if the whole target population had this arm; NULL if the arm is not compared. What counts as averted is negative.
  mean_cost: {dtype: Float64, nullable: true, description: "Mean cost, likewise."}
  mean_effect_lower: {dtype: Float64, nullable: true, description: Lower limit of the interval of mean_effect.}
  mean_effect_upper: {dtype: Float64, nullable: true, description: Upper limit of it.}
  mean_cost_lower: {dtype: Float64, nullable: true, description: Lower limit of the interval of mean_cost.}
  mean_cost_upper: {dtype: Float64, nullable: true, description: Upper limit of it.}
