schema_type: polars_dataframe
api: polars
name: scenarios
description: One row per scenario, compared arm and WTP. One group has one row.
strict: true
metadata:
  topic: Other assumptions
  sharing:
    label: [is_primary, changes]
    form: cautions
    shapes: [cautions]
columns:
  scenario: {dtype: String, description: "Its name. The study itself comes first, as base case."}
  arm: {dtype: String, description: The compared arm.}
  reference: {dtype: String, nullable: true, description: The reference arm; NULL for one group.}
  wtp: {dtype: Float64, greater_than_or_equal_to: 0, description: Willingness to pay for one unit of effect.}
  nbs: {dtype: Float64, nullable: true, greater_than_or_equal_to: 0, less_than_or_equal_to: 1, description: Net benefit separation.}
  nbs_lower: {dtype: Float64, nullable: true, greater_than_or_equal_to: 0, less_than_or_equal_to: 1, description: Lower limit of its interval.}
  nbs_upper: {dtype: Float64, nullable: true, greater_than_or_equal_to: 0, less_than_or_equal_to: 1, description: Upper limit of its interval.}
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
  people: {dtype: Int64, nullable: true, description: "People in the arm, or entries."}
  reference_people: {dtype: Int64, nullable: true, description: The same for the reference.}
  is_primary: {dtype: Boolean, description: "This is the scenario's primary WTP, or 0 if it has none."}
  changes: {dtype: String, nullable: true, description: The keys that it sets; NULL for the base case.}
  method: {dtype: String, description: Its method.}
  effect_unit: {dtype: String, description: Its unit of effect.}
  cautions: {dtype: String, nullable: true, description: "The diagnostics that it fails, and the checks of the data that warn for it alone."}
  refusal: {dtype: String, nullable: true, description: Why it gives no estimate.}
  cost_support: {dtype: Int64, nullable: true, description: The fewest people of either arm on whom its costs rest. The table support has more.}
  effect_support: {dtype: Int64, nullable: true, description: The same for its effects.}
  verdict: {dtype: String, nullable: true, isin: [ok, cautions, failed], description: "As in runs, had the scenario been run by itself."}
  mean_effect: {dtype: Float64, nullable: true, description: "The arm's own mean effect, as in arms."}
  mean_effect_lower: {dtype: Float64, nullable: true, description: Lower limit of the interval of mean_effect.}
  mean_effect_upper: {dtype: Float64, nullable: true, description: Upper limit of it.}
  mean_cost: {dtype: Float64, nullable: true, description: "Its mean cost."}
  mean_cost_lower: {dtype: Float64, nullable: true, description: Lower limit of the interval of mean_cost.}
  mean_cost_upper: {dtype: Float64, nullable: true, description: Upper limit of it.}
