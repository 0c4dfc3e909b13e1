schema_type: polars_dataframe
api: polars
name: net_benefit_fit
description: "For standardization: each arm's modelled and observed distribution of net benefit, at up to 6 WTP values."
strict: true
metadata:
  topic: The models
  sharing:
    label: [percentile]
    chance: [modelled, observed]
    form: net_benefits
    shapes: [net_benefit]
columns:
  arm: {dtype: String, description: The arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  percentile: {dtype: Int32, description: From 5 to 95.}
  net_benefit: {dtype: Float64, nullable: true, description: The models' net benefit at that percentile.}
  modelled:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: The models' share of the target population at or below it.
  observed:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: "The observed share, under the weights of the augmented method."
