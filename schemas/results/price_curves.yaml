schema_type: polars_dataframe
api: polars
name: price_curves
description: "Mean costs at other prices, which the macro nmb_at_price joins by straight lines: one row per price, multiple and arm."
strict: true
metadata:
  topic: Prices, budget and lifetime
columns:
  price: {dtype: String, description: "Its name under [prices]."}
  times: {dtype: Float64, description: "The multiple of the paid amounts, or of add."}
  is_stated: {dtype: Boolean, description: "This is the study's own multiple."}
  arm: {dtype: String, description: "The arm."}
  mean_cost: {dtype: Float64, nullable: true, description: "Its mean cost in a run with this multiple."}
  is_linear: {dtype: Boolean, description: "The straight lines are exact. They are not with a cap, a negative fee, or a method that models cost."}
