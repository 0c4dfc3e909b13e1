schema_type: polars_dataframe
api: polars
name: break_even
description: "The price at which NMB is 0, with the other prices as stated: one row per price, compared arm and WTP."
strict: true
metadata:
  topic: Prices, budget and lifetime
  sharing:
    label: [price]
    form: break_even
    shapes: [times, lower, upper]
columns:
  price: {dtype: String, description: "Its name under [prices]."}
  arm: {dtype: String, description: "The compared arm."}
  reference: {dtype: String, description: "The reference arm."}
  wtp: {dtype: Float64, description: "Willingness to pay."}
  times: {dtype: Float64, nullable: true, description: "The multiple of the paid amounts, or of add; NULL if NMB is 0 at no multiple from 0 to a million."}
  lower: {dtype: Float64, nullable: true, description: "Lower limit of its interval. At 0, the data allow that no price breaks even. NULL if they allow no price that does."}
  upper: {dtype: Float64, nullable: true, description: "Upper limit of it, which can be infinite."}
