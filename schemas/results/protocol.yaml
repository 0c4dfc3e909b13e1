schema_type: polars_dataframe
api: polars
name: protocol
description: One row per item of the protocol, in words.
strict: true
columns:
  item: {dtype: String, description: The subject.}
  text: {dtype: String, description: What the study did.}
