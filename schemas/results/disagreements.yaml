schema_type: polars_dataframe
api: polars
name: disagreements
description: One row per WTP range in which NBS and NMB favour different arms.
strict: true
metadata:
  topic: The estimates
  sharing:
    verdict: [wtp_from, wtp_to, nbs_favours, nmb_favours]
columns:
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  wtp_from: {dtype: Float64, description: "Start of the range, interpolated."}
  wtp_to: {dtype: Float64, description: "End of the range, interpolated."}
  nbs_favours: {dtype: String, description: The arm that NBS favours.}
  nmb_favours: {dtype: String, description: The arm that NMB favours.}
