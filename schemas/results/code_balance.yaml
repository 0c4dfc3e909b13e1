schema_type: polars_dataframe
api: polars
name: code_balance
description: "For covariates of kind auto: one row per code and compared arm."
strict: true
metadata:
  topic: The models
  sharing:
    label: [code, role, rank]
    form: code_balance
    shapes: [share, reference_share, unweighted, weighted]
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  covariate: {dtype: String, description: The covariate.}
  code: {dtype: String, description: "A system and a code, a group that ends in *, or a measure of use."}
  role: {dtype: String, isin: [adjusted, not chosen, determines the arm], description: Whether it is in the score for the arm.}
  rank: {dtype: Int32, description: "From 1: the adjusted codes first, by the product of their correlations with the arm and with an outcome."}
  share: {dtype: Float64, description: The share of the arm who have it.}
  reference_share: {dtype: Float64, description: The same in the reference.}
  unweighted: {dtype: Float64, nullable: true, description: Standardized difference as observed.}
  weighted: {dtype: Float64, nullable: true, description: The same under the method's weights.}
