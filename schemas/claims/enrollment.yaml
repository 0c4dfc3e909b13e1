schema_type: polars_dataframe
api: polars
name: enrollment
description: One row per span of coverage.
checks:
  dates_in_order: {first: start_date, last: end_date}
columns:
  person_id: {dtype: String, description: The person's identifier.}
  start_date:
    dtype: Date
    greater_than_or_equal_to: 1850-01-01
    less_than: 2200-01-01
    description: First covered day.
  end_date:
    dtype: Date
    nullable: true
    greater_than_or_equal_to: 1850-01-01
    description: Last covered day; empty if still covered.
