description: "One row per study and compared arm: the last successful run at its primary WTP."
columns:
  arm: The compared arm.
  reference: The reference arm.
  wtp: The primary willingness to pay.
  people: People in the arm.
  nbs: Net benefit separation.
  nbs_lower: Lower limit of its interval.
  nbs_upper: Upper limit of its interval.
  nmb: Net monetary benefit.
  nmb_lower: Lower limit of its interval.
  nmb_upper: Upper limit of its interval.
  acceptability: Share of replicates with a positive NMB.
  delta_effect: Mean effect less the reference's.
  delta_cost: Mean cost less the reference's.
  icer: Extra cost over extra effect; NULL under dominance.
  quadrant: As in increments.
  warned_diagnostics: How many diagnostics warn.
  failed_diagnostics: How many fail.
  currency: Unit of cost.
  effect_unit: Unit of effect.
  finished_at: When the run ended, in UTC.
