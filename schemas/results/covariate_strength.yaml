schema_type: polars_dataframe
api: polars
name: covariate_strength
description: "The measured covariates on the scale of robustness: one row per covariate and row of that table."
strict: true
metadata:
  topic: Other assumptions
  sharing:
    verdict: [arm_share, outcome_share, bias, confounder_arm_share, confounder_outcome_share]
    form: covariate_strength
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  measure: {dtype: String, isin: [nbs, nmb], description: The measure.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: "The primary WTP, or the lowest."}
  covariate: {dtype: String, description: The covariate.}
  arm_share: {dtype: Float64, nullable: true, description: The share that it explains of what the other covariates leave of the arm.}
  outcome_share: {dtype: Float64, nullable: true, description: The same for the outcome.}
  bias: {dtype: Float64, nullable: true, description: The most that an unmeasured confounder as strong as the covariate could move the measure.}
  confounder_arm_share: {dtype: Float64, nullable: true, description: "What such a confounder could make up of the treatment weights, on the scale of robustness.share."}
  confounder_outcome_share: {dtype: Float64, nullable: true, description: What it could explain of the outcome.}
