schema_type: polars_dataframe
api: polars
name: ceac
description: "The acceptability curve: one row per compared arm and WTP."
strict: true
metadata:
  topic: The estimates
  sharing:
    verdict: [probability]
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  probability:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Share of replicates with a positive NMB.
