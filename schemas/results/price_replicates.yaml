schema_type: polars_dataframe
api: polars
name: price_replicates
description: "What gives the intervals at other prices: one row per price, replicate and arm."
strict: true
metadata:
  topic: Prices, budget and lifetime
columns:
  price: {dtype: String, description: "Its name under [prices]."}
  replicate: {dtype: Int32, description: "As in replicates."}
  arm: {dtype: String, description: "The arm."}
  slope_error: {dtype: Float64, nullable: true, description: "How much faster than the estimate this replicate's mean cost rises with the multiple."}
