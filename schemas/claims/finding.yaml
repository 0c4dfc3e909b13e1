schema_type: polars_dataframe
api: polars
name: finding
description: One row per person, check and table, from which a study adds up the findings of its scope.
columns:
  person_id: {dtype: String, nullable: true, description: Whose claims it counts; empty for the whole source.}
  check_name: {dtype: String, description: Stable name of the check.}
  table_name: {dtype: String, description: The table or file.}
  rows: {dtype: Int64, description: How many rows it concerns.}
  amount: {dtype: "Decimal(precision=38, scale=4)", nullable: true, description: Their money.}
