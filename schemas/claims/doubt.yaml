schema_type: polars_dataframe
api: polars
name: doubt
description: One row per person and thing that a finding leaves open, from which a study works out the share in doubt.
columns:
  check_name: {dtype: String, description: Stable name of the check.}
  table_name: {dtype: String, description: The table or file of the finding.}
  kind: {dtype: String, nullable: true, description: "What is in doubt: people, deaths, dollars, claims or dates. Empty for rows whose person is not known."}
  person_id: {dtype: String, nullable: true, description: Whom it concerns; empty if that is not known.}
  claim: {dtype: UInt64, nullable: true, description: A hash of the claim's id.}
  first_day: {dtype: Date, nullable: true, description: The first day that it concerns; empty for all days.}
  last_day: {dtype: Date, nullable: true, description: The last.}
  setting: {dtype: String, nullable: true, description: The claim's setting.}
  amount: {dtype: "Decimal(precision=38, scale=4)", nullable: true, description: "The money in doubt, or the allowed amount of a claim with no paid one."}
  claims: {dtype: Float64, nullable: true, description: How much of a claim lacks its amount.}
  rows: {dtype: Int64, nullable: true, description: "Where the person is not known, how many rows."}
