schema_type: polars_dataframe
api: polars
name: runs
description: One row per run.
strict: true
metadata:
  topic: The run
  sharing:
    label: [status, started_at, finished_at, study_text, settings, fingerprint, input_fingerprint, cohort_fingerprint,
      seed, versions, level, primary_wtp, wtp_low, wtp_high, min_cell, verified, strict, question, horizon_days,
      data_end, overrides, confirmed_at]
    shapes: [verdict, cautions]
columns:
  status: {dtype: String, isin: [success, failed], description: "Whether the run gave results or stopped with an error. For whether to trust them, see verdict."}
  started_at: {dtype: "Datetime(time_unit='us', time_zone=None)", description: "When the run began, in UTC."}
  finished_at: {dtype: "Datetime(time_unit='us', time_zone=None)", description: "When it ended, in UTC."}
  study_text: {dtype: String, description: "The study file, with any overrides."}
  settings: {dtype: String, description: "Every setting that bears on the results, defaults included, as JSON."}
  fingerprint:
    dtype: String
    nullable: true
    description: "Hash of the settings, the input data and the package version."
  input_fingerprint: {dtype: String, nullable: true, description: Hash of the input data.}
  cohort_fingerprint: {dtype: String, nullable: true, description: Hash of what the cohort depends on.}
  seed: {dtype: Int64, description: Seed of the replicates and the draws.}
  versions: {dtype: String, description: "Versions of claims_ce, Python and the main libraries, as JSON."}
  level: {dtype: Float64, description: Confidence level of every interval.}
  primary_wtp: {dtype: Float64, nullable: true, description: "The WTP that summaries lead with; NULL if the effect is not life-years or QALYs, and the study states none."}
  wtp_low: {dtype: Float64, description: Start of the primary WTP range.}
  wtp_high: {dtype: Float64, description: End of the primary WTP range.}
  currency: {dtype: String, description: Unit of cost.}
  effect_unit: {dtype: String, description: Unit of effect; none if cost alone is compared.}
  min_cell: {dtype: Int64, description: Shared output gives away no count from 1 to one less than this.}
  verified: {dtype: Boolean, description: The main models were refitted by lifelines and statsmodels.}
  error: {dtype: String, nullable: true, description: Why the run failed.}
  method: {dtype: String, description: "The method that ran, whether it was named or the default."}
  verdict:
    dtype: String
    nullable: true
    isin: [ok, cautions, failed]
    description: "Whether to trust the results. They have failed if a diagnostic fails that the study does not accept, and have cautions if anything warns or was accepted."
  cautions: {dtype: String, nullable: true, description: "Each failure and warning in words, the data's among them, one to a line and the worst first."}
  strict: {dtype: Boolean, description: A warning that the study does not accept fails this run too.}
  question: {dtype: String, description: "A hash of what the study asks. It stays the same while only the data, data_end, the replicates, the WTP or the report change."}
  horizon_days: {dtype: Int64, nullable: true, description: "The horizon, in days from time zero."}
  data_end: {dtype: Date, nullable: true, description: The last day of the data.}
  overrides: {dtype: String, nullable: true, description: The keys that --set or overrides= changed.}
  confirmed_at: {dtype: "Datetime(time_unit='us', time_zone=None)", nullable: true, description: "When, after a later error, the study and its data were found to be this run's again."}
