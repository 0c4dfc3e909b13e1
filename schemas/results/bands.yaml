schema_type: polars_dataframe
api: polars
name: bands
description: "Simultaneous bands, which hold over the whole WTP grid: one row per compared arm and WTP."
strict: true
metadata:
  topic: The estimates
  sharing: {}
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  nbs_lower:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Lower band of the CED curve.
  nbs_upper:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Upper band of the CED curve.
  nmb_lower: {dtype: Float64, nullable: true, description: Lower band of the NMB curve.}
  nmb_upper: {dtype: Float64, nullable: true, description: Upper band of the NMB curve.}
