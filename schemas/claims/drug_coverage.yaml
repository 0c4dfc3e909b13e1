schema_type: polars_dataframe
api: polars
name: drug_coverage
description: >-
  Optional. One row per span in which drugs are covered.
columns:
  person_id: {dtype: String, description: The person's identifier.}
  start_date: {dtype: Date, description: First covered day.}
  end_date: {dtype: Date, nullable: true, description: Last covered day; empty if still covered.}
