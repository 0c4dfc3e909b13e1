schema_type: polars_dataframe
api: polars
name: code_tally
description: One row per code in the source, on any row.
columns:
  system: {dtype: String, description: Code system.}
  code: {dtype: String, description: The code.}
  rows: {dtype: Int64, description: How often it is there.}
  later_rows: {dtype: Int64, description: How often past the first position.}
