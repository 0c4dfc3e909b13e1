schema_type: polars_dataframe
api: polars
name: protocol
description: One row per item of the protocol, in words.
strict: true
metadata:
  topic: The run
  sharing:
    label: [item]
    message: [text]
columns:
  item: {dtype: String, description: The subject.}
  text: {dtype: String, description: What the study did.}
