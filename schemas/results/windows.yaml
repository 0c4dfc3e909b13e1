schema_type: polars_dataframe
api: polars
name: windows
description: "The design in days from the index date: one row per rule, or per window of covariates."
strict: true
metadata:
  topic: The run
  sharing:
    label: [role, item, first_day, last_day]
columns:
  role: {dtype: String, description: "coverage, criterion, covariate, treatment, follow-up or outcome."}
  item: {dtype: String, description: "What looks at these days."}
  first_day: {dtype: Int32, description: "The first of them."}
  last_day: {dtype: Int32, description: "The last."}
