schema_type: polars_dataframe
api: polars
name: cohort
description: One row per person in the cohort, or with entry = "every" per entry.
columns:
  person_id: {dtype: String, description: The person's identifier.}
  arm: {dtype: String, description: "The treatments seen in the treatment window, joined by +, or none."}
  index_date: {dtype: Date, description: Date of the index event.}
  time_zero: {dtype: Date, description: "Last day of the treatment window, and first day of follow-up."}
  follow_up_days: {dtype: Int32, greater_than_or_equal_to: 1, description: "Days from time zero through the end of follow-up, not cut at the horizon."}
  died: {dtype: Boolean, description: Follow-up ended in death.}
  censor_reason: {dtype: String, nullable: true, description: "Why follow-up ended: disenrolled, data_end or the name of a censoring event; NULL for a death."}
  cost: {dtype: Float64, greater_than_or_equal_to: 0, description: Cost from the first day of the treatment window to the end of follow-up or the horizon.}
  cost_complete: {dtype: Boolean, description: The person died or was followed to the horizon.}
