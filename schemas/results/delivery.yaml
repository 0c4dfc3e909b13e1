schema_type: polars_dataframe
api: polars
name: delivery
description: "What the source held, with which the next delivery is compared: one row per measure, table and month."
strict: true
metadata:
  topic: The data and the cohort
columns:
  measure:
    dtype: String
    isin: [claim rows, dollars, covered days, deaths]
    description: What is counted.
  table_name: {dtype: String, nullable: true, description: "For claim rows and dollars, their table."}
  month: {dtype: Date, description: The first day of the month.}
  value: {dtype: Float64, description: The count or the sum.}
  in_study: {dtype: Boolean, description: The month lies between the earliest lookback and the last day that anyone could be followed.}
