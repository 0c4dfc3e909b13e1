schema_type: polars_dataframe
api: polars
name: baseline
description: "Table 1: one row per covariate, level and arm."
strict: true
metadata:
  topic: The data and the cohort
  sharing:
    label: [level]
    form: table_one
    shapes: [mean, sd]
columns:
  covariate: {dtype: String, description: The covariate.}
  level: {dtype: String, nullable: true, description: Its level; NULL for a number.}
  arm: {dtype: String, description: The arm.}
  people: {dtype: Int64, greater_than_or_equal_to: 0, description: "People at the level, or whose number is not 0."}
  mean: {dtype: Float64, description: "Share of the arm at the level, or the number's mean."}
  sd: {dtype: Float64, nullable: true, greater_than_or_equal_to: 0, description: The number's standard deviation.}
