schema_type: polars_dataframe
api: polars
name: robustness
description: "For the augmented method: how strong an unmeasured confounder must be to change the conclusion."
strict: true
metadata:
  topic: Other assumptions
  sharing:
    verdict: [share, interval_share]
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  measure: {dtype: String, isin: [nbs, nmb], description: The measure.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: "The primary WTP, or the lowest."}
  share: {dtype: Float64, nullable: true, description: "The share that it must explain of both the treatment weights and the unexplained variance of the outcome, for the measure to favour neither arm."}
  interval_share: {dtype: Float64, nullable: true, description: The same for the interval to reach the null; 0 if it already does.}
