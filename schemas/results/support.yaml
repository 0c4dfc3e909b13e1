schema_type: polars_dataframe
api: polars
name: support
description: "The people behind the estimates, by which they are shared: one row per measure, arm and group of people."
strict: true
metadata:
  topic: The data and the cohort
columns:
  measure:
    dtype: String
    isin: [people, cost, effect, outcome, curve, hazard, amount, covariate, variance]
    description: "What rests on these people: their count, the cost, the effect, an outcome or its curve, a hazard ratio, an amount behind a price or a budget, or a covariate's mean or variance."
  arm: {dtype: String, description: The arm.}
  subject: {dtype: String, nullable: true, description: The outcome or the covariate that is measured.}
  scenario: {dtype: String, nullable: true, description: "The scenario, or a mark for a lifetime's row of the horizon; NULL for the study itself."}
  covariate: {dtype: String, nullable: true, description: "For the people at one level, its covariate."}
  level: {dtype: String, nullable: true, description: That level.}
  time: {dtype: Float64, nullable: true, description: "For the people who are still followed at a point of a curve, its time."}
  kind: {dtype: String, nullable: true, description: As in outcomes. Life-years and QALYs are a time.}
  entries: {dtype: Int64, greater_than_or_equal_to: 0, description: "The group's entries, which are its people unless a person can enter more than once."}
  people: {dtype: Int64, greater_than_or_equal_to: 0, description: Its people whose value is final.}
  events: {dtype: Int64, nullable: true, description: "Its people whose value is not the median: those with the event, or for a common event those without."}
  largest_share: {dtype: Float64, nullable: true, description: The share that one person has of all distances from the median.}
  reach: {dtype: Float64, nullable: true, description: "How far ten people could move the mean: the ten largest distances, over the entries. For a count, their share of the entries."}
