# How each column of a result table is protected when it is shared. What is not named here never leaves.
#
# label       The study's own words and settings, or ours. Released as it is.
# level       A covariate's level. One that few people have, and that could be an id, is masked.
# message     Our words, with such levels masked, and without the share of people above a threshold.
# reason      The same, and without its numbers.
# count       A count of people or rows, under the rule of its table in claims_ce/sharing.
# summary     A mean, curve, distribution or model, which the rule of its table makes coarse or withholds.
# cost        An estimate that needs enough people behind each arm's cost.
# effect      One that also needs enough behind the comparison's effect.
# arm_effect  One arm's own effect, which needs enough events in every arm.
# benefit     As effect, but as cost at a WTP of 0.
# chance      The same, for a probability.
# private     Always empty.
runs:
  label: [status, started_at, finished_at, study_text, settings, fingerprint, input_fingerprint, cohort_fingerprint, seed,
    versions, level, primary_wtp, wtp_low, wtp_high, currency, effect_unit, min_cell, verified, method]
  private: [error]
protocol: {label: [item], message: [text]}
windows: {label: [role, item, first_day, last_day]}
attrition: {label: [step, rule], count: [removed, remaining]}
data_quality: {label: [check_name, table_name, action], count: [rows], summary: [amount]}
arms: {label: [arm], count: [people, deaths, complete_costs], arm_effect: [mean_effect], cost: [mean_cost]}
ced: {label: [arm, reference, wtp], chance: [estimate, se, lower, upper, p_value]}
nmb: {label: [arm, reference, wtp], benefit: [estimate, se, lower, upper], chance: [p_value]}
ceac: {label: [arm, reference, wtp], chance: [probability]}
bands: {label: [arm, reference, wtp], chance: [nbs_lower, nbs_upper], benefit: [nmb_lower, nmb_upper]}
increments:
  label: [arm, reference]
  cost: [delta_cost, delta_cost_lower, delta_cost_upper]
  effect: [delta_effect, delta_effect_lower, delta_effect_upper, icer, quadrant]
outcomes:
  label: [outcome, arm, reference, kind, per_days, is_control]
  summary: [mean, mean_lower, mean_upper, difference, se, lower, upper]
  private: [people]
outcome_curves: {label: [outcome, arm, time], summary: [mean], private: [people]}
replicates: {label: [arm], summary: [replicate, mean_effect, mean_cost]}
coefficients: {label: [model], message: [term], summary: [estimate, se, lower, upper]}
diagnostics: {label: [name], summary: [value, threshold, status], message: [message]}
curves: {label: [arm, reference], chance: [nbs_at_zero, nbs_at_infinity], effect: [crossing_wtp, crossings]}
disagreements: {label: [arm, reference], effect: [wtp_from, wtp_to, nbs_favours, nmb_favours]}
pairs: {label: [arm, comparator, wtp], chance: [nbs, nbs_lower, nbs_upper], benefit: [nmb, nmb_lower, nmb_upper, in_cycle]}
decisions: {label: [arm, wtp], arm_effect: [net_benefit], chance: [probability_best], benefit: [on_frontier, evpi]}
dominance: {label: [arm], arm_effect: [mean_effect], cost: [mean_cost], effect: [status, versus, icer]}
cross_check:
  label: [method, arm, reference, wtp]
  chance: [nbs, nbs_lower, nbs_upper]
  benefit: [nmb, nmb_lower, nmb_upper]
  reason: [refusal]
subgroups:
  label: [covariate, arm, reference, wtp]
  level: [level]
  chance: [nbs, nbs_lower, nbs_upper]
  benefit: [nmb, nmb_lower, nmb_upper]
subgroup_differences:
  label: [covariate, arm, reference, wtp]
  level: [level, versus]
  chance: [nbs, nbs_lower, nbs_upper, nbs_p_value, nmb_p_value]
  benefit: [nmb, nmb_lower, nmb_upper]
bias_analysis:
  label: [scenario, arm, reference, prevalence, reference_prevalence, survival_ratio, cost_ratio, wtp]
  chance: [nbs, nbs_lower, nbs_upper]
  benefit: [nmb, nmb_lower, nmb_upper]
tipping_points:
  label: [varied, scenario, measure, arm, reference, prevalence, reference_prevalence, wtp]
  benefit: [ratio, interval_ratio]
robustness: {label: [arm, reference, measure, wtp], benefit: [share, interval_share]}
covariate_strength: {label: [arm, reference, measure, wtp, covariate], summary: [arm_share, outcome_share, bias]}
code_balance:
  label: [arm, reference, covariate, code, role, rank]
  summary: [share, reference_share, unweighted, weighted]
scenarios:
  label: [scenario, arm, reference, wtp, is_primary, changes, method, effect_unit, cautions]
  chance: [nbs, nbs_lower, nbs_upper]
  benefit: [nmb, nmb_lower, nmb_upper]
  cost: [delta_cost, delta_cost_lower, delta_cost_upper, people, reference_people]
  effect: [delta_effect, delta_effect_lower, delta_effect_upper, icer, quadrant]
  reason: [refusal]
  private: [cost_support, effect_support]
baseline: {label: [covariate, arm], level: [level], count: [people], summary: [mean, sd]}
balance: {label: [covariate, arm, reference], level: [level], summary: [unweighted, weighted]}
overlap: {label: [chance_of, arm], summary: [percentile, chance]}
net_benefits: {label: [arm, wtp], summary: [percentile, net_benefit]}
net_benefit_fit: {label: [arm, wtp, percentile], summary: [net_benefit, modelled, observed]}
survival: {label: [arm], count: [deaths], summary: [time, kaplan_meier, fitted]}
survival_families: {label: [family, chosen], summary: [aic]}
cumulative_cost: {label: [arm], summary: [time, mean_cost]}
cost_by_setting: {label: [arm, setting], summary: [mean_cost]}
