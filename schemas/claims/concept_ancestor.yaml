schema_type: polars_dataframe
api: polars
name: concept_ancestor
description: >-
  Optional. One row per OMOP concept in the data and ancestor of it, at any distance.
columns:
  ancestor_concept_id: {dtype: String, description: The broader concept.}
  descendant_concept_id: {dtype: String, description: The narrower concept.}
