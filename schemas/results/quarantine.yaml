schema_type: polars_dataframe
api: polars
name: quarantine
description: One row per invalid source row that was left out. Person-level.
strict: true
metadata:
  topic: The data and the cohort
columns:
  table_name: {dtype: String, description: The source table.}
  place: {dtype: String, description: File and line.}
  check_name: {dtype: String, description: The check that it failed.}
  reason: {dtype: String, description: What is wrong.}
  record: {dtype: String, nullable: true, description: The row as written.}
