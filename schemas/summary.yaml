description: "One row per study and compared arm: the last run that has results, at its primary WTP. If its verdict is failed, the estimates are NULL. A study of one group has one row, with its means and no reference."
columns:
  arm: {description: The compared arm.}
  reference: {description: The reference arm.}
  wtp: {description: "The primary willingness to pay. If the effect has none, it is NULL, and so are NBS, NMB and the acceptability."}
  people: {description: People in the arm.}
  nbs: {description: Net benefit separation.}
  nbs_lower: {description: Lower limit of its interval.}
  nbs_upper: {description: Upper limit of its interval.}
  nmb: {description: Net monetary benefit.}
  nmb_lower: {description: Lower limit of its interval.}
  nmb_upper: {description: Upper limit of its interval.}
  acceptability: {description: Share of replicates with a positive NMB.}
  delta_effect: {description: Mean effect less the reference's.}
  delta_cost: {description: Mean cost less the reference's.}
  icer: {description: Extra cost over extra effect; NULL under dominance. Read it with quadrant.}
  quadrant: {description: As in increments.}
  warned_diagnostics: {description: How many diagnostics warn.}
  failed_diagnostics: {description: How many fail.}
  currency: {description: Unit of cost.}
  effect_unit: {description: Unit of effect.}
  finished_at: {description: "When the run ended, in UTC."}
  verdict: {description: "One of ok, cautions and failed: see runs."}
  cautions: {description: "Each failure and warning in words, the data's among them, one to a line and the worst first."}
  delta_effect_lower: {description: Lower limit of the interval of delta_effect.}
  delta_effect_upper: {description: Upper limit of it.}
  delta_cost_lower: {description: Lower limit of the interval of delta_cost.}
  delta_cost_upper: {description: Upper limit of it.}
  horizon_days: {description: "The horizon, in days from time zero."}
  data_end: {description: The last day of the data.}
  overrides: {description: The keys that --set or overrides= changed.}
  question: {description: As in runs.}
  later_run_failed: {description: "The study has stopped with an error since, so these results may be stale. runs.error says why."}
  mean_effect: {description: The arm's own mean effect.}
  mean_effect_lower: {description: Lower limit of its interval.}
  mean_effect_upper: {description: Upper limit of its interval.}
  mean_cost: {description: The arm's own mean cost.}
  mean_cost_lower: {description: Lower limit of its interval.}
  mean_cost_upper: {description: Upper limit of its interval.}
