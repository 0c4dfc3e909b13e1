schema_type: polars_dataframe
api: polars
name: cohort
description: One row per person in the cohort, or with entry = "every" per entry.
metadata:
  topic: The data and the cohort
columns:
  person_id: {dtype: String, description: The person's identifier.}
  arm: {dtype: String, description: "The treatments seen in the treatment window, joined by +, or none. With a grace period, the first one started. Or a level of the column of arms, or for one group all."}
  index_date: {dtype: Date, description: Date of the index event.}
  time_zero: {dtype: Date, description: "First day of follow-up: the last day of the treatment window, or the first of a grace period."}
  follow_up_days: {dtype: Int32, greater_than_or_equal_to: 1, description: "Days from time zero through the end of follow-up, not cut at the horizon."}
  died: {dtype: Boolean, description: Follow-up ended in death.}
  censor_reason: {dtype: String, nullable: true, description: "Why follow-up ended: disenrolled, data_end or the name of a censoring event; NULL for a death."}
  cost: {dtype: Float64, greater_than_or_equal_to: 0, description: Cost from the first day of the treatment window to the end of follow-up or the horizon.}
  cost_complete: {dtype: Boolean, description: The person died or was followed to the horizon.}
