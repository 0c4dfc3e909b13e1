schema_type: polars_dataframe
api: polars
name: person
description: One row per person. Further columns can serve as covariates.
checks:
  dates_in_order: {first: birth_date, last: death_date}
columns:
  person_id: {dtype: String, description: The person's identifier.}
  birth_date:
    dtype: Date
    greater_than_or_equal_to: 1850-01-01
    less_than: 2200-01-01
    description: Date of birth.
  sex: {dtype: String, nullable: true, description: "Sex as given, with female and male written F and M."}
  death_date:
    dtype: Date
    nullable: true
    greater_than_or_equal_to: 1850-01-01
    description: Date of death; empty if none is known.
