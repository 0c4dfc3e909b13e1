schema_type: polars_dataframe
api: polars
name: net_benefits
description: Percentiles of individual net benefit under each arm, at up to 52 WTP values.
strict: true
metadata:
  topic: The estimates
  sharing:
    label: [percentile]
    form: net_benefits
    shapes: [net_benefit]
columns:
  arm: {dtype: String, description: The arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  percentile: {dtype: Int32, description: From 1 to 99.}
  net_benefit: {dtype: Float64, nullable: true, description: Net benefit at that percentile.}
