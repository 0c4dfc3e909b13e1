schema_type: polars_dataframe
api: polars
name: hazard_ratios
description: "Marginal hazard ratios up to the horizon, under the method's weights: one row per event that anyone has, and compared arm."
strict: true
metadata:
  topic: Outcomes and cost
  sharing:
    ratio: [estimate, lower, upper]
columns:
  outcome: {dtype: String, description: "death, or an outcome of kind time, whose event is its first occurrence or death."}
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  estimate: {dtype: Float64, nullable: true, greater_than_or_equal_to: 0, description: "The hazard under the arm over that under the reference, for the target population; NULL if the data give it no finite value, as when either has no event."}
  lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  upper: {dtype: Float64, nullable: true, description: Upper limit of it.}
