schema_type: polars_dataframe
api: polars
name: data_quality
description: One row per check and table that it found anything in.
strict: true
metadata:
  topic: The data and the cohort
  sharing:
    label: [check_name, table_name, action, counted_in, severity, accepted]
    form: findings
    shapes: [message]
    adds:
      share: The finding's rows as a share of share_of, from rounded counts.
      share_of: What that is a share of.
columns:
  check_name: {dtype: String, description: Stable name of the check.}
  table_name: {dtype: String, description: "The table, file or code set."}
  rows: {dtype: Int64, greater_than_or_equal_to: 0, description: How many rows it concerns.}
  amount: {dtype: "Decimal(precision=38, scale=4)", nullable: true, description: Their money.}
  action: {dtype: String, description: What was done with them.}
  severity: {dtype: String, isin: [info, warn, fail], description: "How serious it is: for the record, able to change the result, or grave enough to stop a run that does not accept it."}
  message: {dtype: String, description: "What is wrong and what to do, or else the rule that was applied."}
  accepted: {dtype: Boolean, description: "The study names it under [accept], up to a share that it does not exceed."}
  counted_in:
    dtype: String
    nullable: true
    isin: [source, scope, cohort]
    description: "Whose rows it counts. The scope is everyone with an index code on any row. Empty for a run from before version 0.5.0."
  in_doubt: {dtype: Float64, nullable: true, description: "The largest share that its check leaves in doubt, in all tables together. Over 0.02 stops a run. NULL for a check that cannot stop one."}
  in_doubt_of: {dtype: String, nullable: true, description: "What that is a share of; NULL if it is 0, or the answer as a whole."}
