schema_type: polars_dataframe
api: polars
name: decisions
description: One row per arm and WTP.
strict: true
metadata:
  topic: The estimates
  sharing:
    benefit: [net_benefit]
    decision: [probability_best, on_frontier, evpi]
columns:
  arm: {dtype: String, description: The arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  net_benefit: {dtype: Float64, nullable: true, description: "WTP times mean effect, less mean cost."}
  probability_best:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Share of replicates in which this arm has the highest net benefit.
  on_frontier: {dtype: Boolean, description: This arm has the highest estimated net benefit.}
  evpi:
    dtype: Float64
    nullable: true
    description: Expected value of perfect information per person at this WTP; the same for every arm.
