schema_type: polars_dataframe
api: polars
name: lifetime
description: "With [lifetime], the answer under each assumption about the years past the horizon: one row per assumption and compared arm."
strict: true
metadata:
  topic: Prices, budget and lifetime
  sharing:
    label: [assumption, effect_years]
    verdict: [extrapolated_share, extrapolated_cost_share]
columns:
  assumption: {dtype: String, description: "horizon: nothing is extrapolated. effect_ends: the arm changes mortality no longer. effect_lasts: it does for life. stated: as effect_years says, and as in every other table."}
  arm: {dtype: String, description: "The compared arm, or the one group."}
  reference: {dtype: String, nullable: true, description: "The reference arm."}
  effect_years: {dtype: Float64, nullable: true, description: "For how many years past the horizon the arm changes mortality; infinite for life."}
  delta_effect: {dtype: Float64, nullable: true, description: "Mean effect less the reference's."}
  delta_effect_lower: {dtype: Float64, nullable: true, description: "Lower limit of its interval."}
  delta_effect_upper: {dtype: Float64, nullable: true, description: "Upper limit of it."}
  delta_cost: {dtype: Float64, nullable: true, description: "Mean cost less the reference's."}
  delta_cost_lower: {dtype: Float64, nullable: true, description: "Lower limit of its interval."}
  delta_cost_upper: {dtype: Float64, nullable: true, description: "Upper limit of it."}
  icer: {dtype: Float64, nullable: true, description: "Extra cost over extra effect; NULL under dominance."}
  icer_lower: {dtype: Float64, nullable: true, description: "Lower limit of its interval; NULL if the interval of the extra effect holds 0."}
  icer_upper: {dtype: Float64, nullable: true, description: "Upper limit of it."}
  quadrant: {dtype: String, nullable: true, description: "As in increments."}
  wtp: {dtype: Float64, nullable: true, description: "The primary WTP."}
  nmb: {dtype: Float64, nullable: true, description: "Net monetary benefit at that WTP."}
  nmb_lower: {dtype: Float64, nullable: true, description: "Lower limit of its interval."}
  nmb_upper: {dtype: Float64, nullable: true, description: "Upper limit of it."}
  mean_effect: {dtype: Float64, nullable: true, description: "The arm's own mean effect."}
  mean_effect_lower: {dtype: Float64, nullable: true, description: "Lower limit of its interval."}
  mean_effect_upper: {dtype: Float64, nullable: true, description: "Upper limit of it."}
  mean_cost: {dtype: Float64, nullable: true, description: "The arm's own mean cost."}
  mean_cost_lower: {dtype: Float64, nullable: true, description: "Lower limit of its interval."}
  mean_cost_upper: {dtype: Float64, nullable: true, description: "Upper limit of it."}
  extrapolated_share: {dtype: Float64, nullable: true, description: "The share of the extra effect that lies past the horizon. For one group it is of its mean effect, and with no effect it is of the cost."}
  extrapolated_cost_share: {dtype: Float64, nullable: true, description: "The same for the cost. If the seen and the later part differ in sign, either share compares their sizes."}
