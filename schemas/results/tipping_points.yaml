schema_type: polars_dataframe
api: polars
name: tipping_points
description: One row per varied ratio, scenario, measure, compared arm and WTP.
strict: true
metadata:
  topic: Other assumptions
  sharing:
    label: [varied, prevalence, reference_prevalence]
    verdict: [ratio, interval_ratio]
columns:
  varied:
    dtype: String
    isin: [survival_ratio, cost_ratio]
    description: The ratio that is varied while the other is 1.
  scenario: {dtype: Int32, description: "Which entry of `prevalence`, from 1."}
  measure: {dtype: String, isin: [nbs, nmb], description: The measure.}
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  prevalence:
    dtype: Float64
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: The confounder's prevalence in the arm.
  reference_prevalence:
    dtype: Float64
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Its prevalence in the reference arm.
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  ratio:
    dtype: Float64
    nullable: true
    description: The ratio nearest to 1 at which the measure favours neither arm; NULL if none from 0.1 to 10 does.
  interval_ratio:
    dtype: Float64
    nullable: true
    description: The same for its interval to reach the null; 1 if it already does.
