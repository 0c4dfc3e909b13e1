schema_type: polars_dataframe
api: polars
name: curves
description: "The shape of the CED curve: one row per compared arm."
strict: true
metadata:
  topic: The estimates
  sharing:
    chance: [nbs_at_zero, nbs_at_infinity]
    verdict: [crossing_wtp, crossings]
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  nbs_at_zero:
    dtype: Float64
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: "NBS at a WTP of 0, which compares cost alone."
  nbs_at_infinity:
    dtype: Float64
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: "Its limit, which compares effect and breaks ties by cost."
  crossing_wtp:
    dtype: Float64
    nullable: true
    description: "The lowest WTP at which NBS crosses one half, interpolated; NULL if it does not within the grid."
  crossings: {dtype: Int32, description: How often it crosses.}
