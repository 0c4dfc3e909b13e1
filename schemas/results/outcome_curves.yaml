schema_type: polars_dataframe
api: polars
name: outcome_curves
description: "Each named outcome on the way to the horizon, adjusted likewise: one row per outcome, arm and time."
strict: true
metadata:
  topic: Outcomes and cost
  sharing:
    curve: [mean]
    empty: [people]
columns:
  outcome: {dtype: String, description: "Its name."}
  arm: {dtype: String, description: "The arm."}
  time: {dtype: Float64, description: "Years from time zero, at the end of a period."}
  mean: {dtype: Float64, nullable: true, description: "The mean so far, and never a rate. For a time, the share of people alive and free of its event."}
  people: {dtype: Int64, description: "As in outcomes, so far."}
