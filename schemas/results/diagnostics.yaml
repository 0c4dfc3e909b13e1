schema_type: polars_dataframe
api: polars
name: diagnostics
description: One row per check of the estimates.
strict: true
metadata:
  topic: The run
  sharing:
    label: [name, accepted]
    message: [message]
    form: diagnostics
    shapes: [value, threshold, status]
columns:
  name: {dtype: String, description: Stable name of the check.}
  value: {dtype: Float64, nullable: true, description: What it measured.}
  threshold: {dtype: Float64, description: The value past which it no longer passes.}
  status: {dtype: String, isin: [pass, warn, fail], description: The verdict.}
  message: {dtype: String, description: "What the value means, or what is wrong and what to do."}
  accepted: {dtype: Boolean, description: "The study names it under [accept], so it does not fail the run."}
