schema_type: polars_dataframe
api: polars
name: outcomes
description: "One row per outcome and compared arm, adjusted by the run's method. The cost and its settings are outcomes too, and so is life_years where somebody dies, unless it is the effect by which arms are compared."
strict: true
metadata:
  topic: Outcomes and cost
  sharing:
    label: [kind, per_days, is_control]
    arm_outcome: [mean]
    outcome: [difference, se, lower, upper]
    empty: [people]
columns:
  outcome: {dtype: String, description: "Its name; cost_inpatient and the like add up to cost."}
  arm: {dtype: String, description: "The arm."}
  reference: {dtype: String, nullable: true, description: "The reference arm; NULL for one group."}
  mean: {dtype: Float64, nullable: true, description: "The mean if the whole target population had this arm, or a rate if per_days is set."}
  difference: {dtype: Float64, nullable: true, description: "That less the reference's; NULL for the reference."}
  se: {dtype: Float64, nullable: true, description: "Standard error of the difference."}
  lower: {dtype: Float64, nullable: true, description: "Lower limit of the difference's interval."}
  upper: {dtype: Float64, nullable: true, description: "Upper limit of it."}
  mean_lower: {dtype: Float64, nullable: true, description: "Lower limit of the mean's interval."}
  mean_upper: {dtype: Float64, nullable: true, description: "Upper limit of it."}
  kind: {dtype: String, description: "time (in years), flag, absence (a flag with absent = true), count, days, cost, or measure for any other number."}
  per_days: {dtype: Float64, nullable: true, description: "For a rate, the days alive that it is for."}
  people: {dtype: Int64, description: "People of the arm who were seen to have its event or any of its amount. For a time or an absence, death is an event."}
  is_control: {dtype: Boolean, nullable: true, description: It is a negative control.}
