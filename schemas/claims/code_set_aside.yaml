schema_type: polars_dataframe
api: polars
name: code_set_aside
description: One row per person and code on a row that was set aside. An index code here still puts its person in scope.
columns:
  person_id: {dtype: String, description: The person's identifier.}
  system: {dtype: String, description: Code system.}
  code: {dtype: String, description: The code.}
