schema_type: polars_dataframe
api: polars
name: tally
description: One row per count that the checks of a study need, and per stored total of these tables. It is not for queries.
columns:
  person_id: {dtype: String, nullable: true, description: Whose claims it counts; empty for the whole source.}
  name: {dtype: String, description: What is counted.}
  key: {dtype: String, description: Of what.}
  value: {dtype: Int64, description: The count.}
