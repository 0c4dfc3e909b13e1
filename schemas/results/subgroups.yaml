schema_type: polars_dataframe
api: polars
name: subgroups
description: One row per level of a subgroup, compared arm and WTP.
strict: true
metadata:
  topic: Other assumptions
  sharing:
    label: [level]
    form: levels
    shapes: [cautions]
    empty: [refusal]
columns:
  covariate: {dtype: String, description: The covariate.}
  level: {dtype: String, description: Its level.}
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, description: The reference arm.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  nbs: {dtype: Float64, nullable: true, greater_than_or_equal_to: 0, less_than_or_equal_to: 1, description: Net benefit separation.}
  nbs_lower:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Lower limit of its interval.
  nbs_upper:
    dtype: Float64
    nullable: true
    greater_than_or_equal_to: 0
    less_than_or_equal_to: 1
    description: Upper limit of its interval.
  nmb: {dtype: Float64, nullable: true, description: Net monetary benefit.}
  nmb_lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  nmb_upper: {dtype: Float64, nullable: true, description: Upper limit of its interval.}
  delta_effect: {dtype: Float64, nullable: true, description: Mean effect less the reference's.}
  delta_effect_lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  delta_effect_upper: {dtype: Float64, nullable: true, description: Upper limit of its interval.}
  delta_cost: {dtype: Float64, nullable: true, description: Mean cost less the reference's.}
  delta_cost_lower: {dtype: Float64, nullable: true, description: Lower limit of its interval.}
  delta_cost_upper: {dtype: Float64, nullable: true, description: Upper limit of its interval.}
  icer: {dtype: Float64, nullable: true, description: Extra cost over extra effect; NULL under dominance.}
  quadrant: {dtype: String, nullable: true, description: As in increments.}
  people: {dtype: Int64, nullable: true, description: "People of the level in the arm, or entries."}
  reference_people: {dtype: Int64, nullable: true, description: The same for the reference.}
  verdict: {dtype: String, nullable: true, isin: [ok, cautions, failed], description: "By the level's own diagnostics of people, follow-up, overlap and survival. It has failed too if the run has."}
  cautions: {dtype: String, nullable: true, description: Those of them that warn or fail.}
  refusal: {dtype: String, nullable: true, description: Why the level has no estimate.}
