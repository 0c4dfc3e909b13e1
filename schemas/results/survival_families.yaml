schema_type: polars_dataframe
api: polars
name: survival_families
description: "For a method with a survival model: one row per family, fitted with the same terms."
strict: true
metadata:
  topic: The models
  sharing:
    label: [family, chosen]
    form: survival_families
    shapes: [aic]
columns:
  family: {dtype: String, description: The family.}
  aic: {dtype: Float64, nullable: true, description: Akaike information criterion; lower is better.}
  chosen: {dtype: Boolean, description: The study uses this family.}
