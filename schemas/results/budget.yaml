schema_type: polars_dataframe
api: polars
name: budget
description: "What the plan would spend more, not discounted, if an arm took the place of the reference: one row per compared arm and year."
strict: true
metadata:
  topic: Prices, budget and lifetime
  sharing:
    label: [year, starters]
    form: budget
    shapes: [extra_cost, lower, upper, per_member_month]
columns:
  arm: {dtype: String, description: "The compared arm."}
  reference: {dtype: String, description: "The reference arm."}
  year: {dtype: Int32, description: "Number of the year, from 1. It has 365 days."}
  starters: {dtype: Float64, description: "People who start the arm in this year: eligible times uptake."}
  extra_cost: {dtype: Float64, nullable: true, description: "What they, and the starters of earlier years, cost more in this year."}
  lower: {dtype: Float64, nullable: true, description: "Lower limit of its interval."}
  upper: {dtype: Float64, nullable: true, description: "Upper limit of it."}
  per_member_month: {dtype: Float64, nullable: true, description: "extra_cost for each member and month; NULL without members."}
