# How each result table leaves when it is shared. A table that is not listed never leaves, and a column with no
# protection leaves empty. A column named x_lower or x_upper has the protection of x.
#
# label        The study's own words and settings, or ours. It leaves as it is.
# message      Our words, without the names of rare levels.
# reason       The same, without any number or level.
# count        A count: withheld if it is small, and otherwise rounded.
# time         A time of a curve. The last one can be somebody's own, so it is rounded.
# cost         An estimate of cost. It needs the support of the row's arms, and is rounded past their reach.
# effect       The same for a difference in effect.
# arm_effect   The same for one arm's own effect, which needs enough events even if it is a time.
# benefit      The same for net benefit, which needs the cost's support, and at a WTP above 0 the effect's too.
# icer         The same for a ratio of the two.
# outcome      The same for a difference in the row's outcome.
# arm_outcome  The same for one arm's mean of it.
# curve        The same for a point of its curve.
# ratio        A hazard ratio. It needs enough events in both arms, and is rounded past the share that ten are of them.
# chance       A share of people, such as NBS. It needs what `benefit` does, and is rounded past ten people's share.
# verdict      Words, or a number that weighs evidence and is no mean of people. It needs what `benefit` does.
# decision     A verdict among all arms, which needs that of each.
# empty        It does not leave from this table.
#
# A table that needs more than this names a function of claims_ce/sharing/forms as its `form`. That function must
# protect the columns that it `shapes`, and those that it `adds`. A run's verdict and cautions, and its `summary`, are
# worked out again from the tables that have passed the gate.

# These columns mean the same in every table.
columns:
  label: [arm, reference, comparator, wtp, scenario, covariate, outcome, measure, method, currency, effect_unit]
  count: [people, reference_people, deaths, complete_costs]
  time: [time]
  cost: [mean_cost, delta_cost]
  effect: [delta_effect]
  arm_effect: [mean_effect]
  benefit: [nmb]
  icer: [icer]
  chance: [nbs]
  verdict: [quadrant]
  reason: [refusal]

tables:
  runs:
    label: [status, started_at, finished_at, study_text, settings, fingerprint, input_fingerprint, cohort_fingerprint,
      seed, versions, level, primary_wtp, wtp_low, wtp_high, min_cell, verified, strict, question, horizon_days,
      data_end, overrides, confirmed_at]
    shapes: [verdict, cautions]
  protocol: {label: [item], message: [text]}
  windows: {label: [role, item, first_day, last_day]}
  attrition: {label: [step, rule], count: [remaining], form: attrition, shapes: [removed]}
  data_quality: {label: [check_name, table_name, action, counted_in, severity, accepted], form: findings, shapes: [message], adds: [share, share_of]}
  arms: {}
  ced: {chance: [estimate, se, lower, upper], verdict: [p_value]}
  nmb: {benefit: [estimate, se, lower, upper], verdict: [p_value]}
  ceac: {verdict: [probability]}
  bands: {}
  increments: {form: ellipse, adds: [correlation]}
  outcomes: {label: [kind, per_days, is_control], arm_outcome: [mean], outcome: [difference, se, lower, upper], empty: [people]}
  outcome_curves: {curve: [mean], empty: [people]}
  hazard_ratios: {ratio: [estimate, lower, upper]}
  lifetime: {label: [assumption, effect_years], verdict: [extrapolated_share, extrapolated_cost_share]}
  break_even: {label: [price], form: break_even, shapes: [times, lower, upper]}
  break_even_pairs: {label: [price], form: break_even, shapes: [times, lower, upper]}
  budget: {label: [year, starters], form: budget, shapes: [extra_cost, lower, upper, per_member_month]}
  replicates: {form: no_rows}
  coefficients: {form: no_rows}
  diagnostics: {label: [name, accepted], message: [message], form: diagnostics, shapes: [value, threshold, status]}
  curves: {chance: [nbs_at_zero, nbs_at_infinity], verdict: [crossing_wtp, crossings]}
  disagreements: {verdict: [wtp_from, wtp_to, nbs_favours, nmb_favours]}
  pairs: {verdict: [in_cycle]}
  decisions: {benefit: [net_benefit], decision: [probability_best, on_frontier, evpi]}
  dominance: {decision: [status, versus], form: dominance}
  cross_check: {}
  subgroups: {label: [level], form: levels, shapes: [cautions], empty: [refusal]}
  subgroup_differences: {label: [level, versus], verdict: [nbs_p_value, nmb_p_value], form: level_differences}
  bias_analysis: {label: [prevalence, reference_prevalence, survival_ratio, cost_ratio]}
  tipping_points: {label: [varied, prevalence, reference_prevalence], verdict: [ratio, interval_ratio]}
  robustness: {verdict: [share, interval_share]}
  covariate_strength: {verdict: [arm_share, outcome_share, bias, confounder_arm_share, confounder_outcome_share], form: covariate_strength}
  scenarios: {label: [is_primary, changes], form: cautions, shapes: [cautions]}
  baseline: {label: [level], form: table_one, shapes: [mean, sd]}
  balance: {label: [level], form: balance, shapes: [unweighted, weighted]}
  code_balance: {label: [code, role, rank], form: code_balance, shapes: [share, reference_share, unweighted, weighted]}
  overlap: {label: [chance_of, percentile], form: overlap, shapes: [chance]}
  net_benefits: {label: [percentile], form: net_benefits, shapes: [net_benefit]}
  net_benefit_fit: {label: [percentile], chance: [modelled, observed], form: net_benefits, shapes: [net_benefit]}
  survival: {form: survival, shapes: [kaplan_meier, fitted], adds: [followed]}
  survival_families: {label: [family, chosen], form: survival_families, shapes: [aic]}
  cumulative_cost: {}
  cost_by_setting: {label: [setting], arm_outcome: [mean_cost, adjusted_mean_cost]}
