schema_type: polars_dataframe
api: polars
name: attrition
description: One row per step from the data to the cohort.
strict: true
metadata:
  topic: The data and the cohort
  sharing:
    label: [step, rule]
    count: [remaining]
    form: attrition
    shapes: [removed]
columns:
  step: {dtype: Int32, description: "Order of the step, from 0."}
  rule: {dtype: String, description: What a person must meet.}
  removed: {dtype: Int64, greater_than_or_equal_to: 0, description: People who met the earlier rules and not this one.}
  remaining: {dtype: Int64, greater_than_or_equal_to: 0, description: People who meet every rule so far.}
