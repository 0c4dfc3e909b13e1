schema_type: polars_dataframe
api: polars
name: increments
description: One row per compared arm.
strict: true
metadata:
  topic: The estimates
  sharing:
    form: ellipse
    adds:
      correlation: The correlation of the extra effect and the extra cost over the replicates.
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  delta_effect: {dtype: Float64, nullable: true, description: Mean effect less the reference's.}
  delta_effect_lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  delta_effect_upper: {dtype: Float64, nullable: true, description: Upper limit of its interval.}
  delta_cost: {dtype: Float64, nullable: true, description: Mean cost less the reference's.}
  delta_cost_lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  delta_cost_upper: {dtype: Float64, nullable: true, description: Upper limit of its interval.}
  icer: {dtype: Float64, nullable: true, description: Extra cost over extra effect; NULL under dominance.}
  quadrant:
    dtype: String
    description: "One of \"more effective, costlier\", \"less effective, cheaper\", \"dominant\", \"dominated\" and \"equal\"; with no effect, \"costlier\", \"cheaper\" or \"equal\"."
