# Every check that can appear in ce.diagnostics. The names are stable.
# A value past `warn` or `fail` gets that status. `counts` marks a value from which a count of people could be worked out.
balance:
  warn: 0.1
  fail: 0.25
  means: The largest standardized difference between an arm and the reference, after propensity weights if the method adjusts.
  problem: The arms stay unlike in {where}.
  advice: Narrow the cohort, or add terms for that covariate to the formulas of a method that adjusts.
overlap:
  counts: true
  warn: 0.05
  fail: 0.2
  means: The share of the target population for whom some compared arm is 20 times rarer than it is overall.
  problem: Many people have almost no chance of one of the arms, so their outcome under it is a guess.
  advice: Narrow the cohort, or set target = "treated".
largest_censoring_weight:
  warn: 20
  fail: 100
  means: The most people that one complete cost stands for.
  problem: One complete cost stands for very many censored people.
  advice: Shorten the horizon, or simplify the censoring model.
effective_sample_size:
  low_is_bad: true
  counts: true
  warn: 30
  fail: 10
  means: What the weighted complete costs of the smallest arm are worth in people.
  problem: The costs of the arm "{where}" rest on few people.
  advice: Shorten the horizon, or widen the cohort.
followed_at_horizon:
  low_is_bad: true
  counts: true
  warn: 10
  fail: 1
  means: The fewest people of an arm who are still followed at the horizon.
  problem: Few or none of the arm "{where}" are followed to the horizon, and they stand for all its survivors.
  advice: Shorten the horizon.
deaths_per_parameter:
  low_is_bad: true
  counts: true
  warn: 10
  fail: 1
  means: Deaths for each parameter of the survival model.
  problem: The survival model has few deaths per parameter, so life-years are unstable.
  advice: Use fewer terms in survival_formula, or widen the cohort.
extrapolated_share:
  warn: 0.25
  fail: 0.95
  means: The largest share of an arm's life-years that is extrapolated past its longest follow-up.
  problem: Much of the life-years of the arm "{where}" are extrapolated past the data.
  advice: Use life_years = "restricted" with a horizon that the arm reaches, and compare the survival families.
survival_fit:
  warn: 0.03
  fail: 0.15
  means: The largest relative gap between an arm's fitted and Kaplan-Meier restricted mean survival.
  problem: Fitted survival in the arm "{where}" is far from Kaplan-Meier.
  advice: Check that survival_formula has the arm, and try another survival_model or method = "weighting".
cost_fit:
  warn: 0.05
  fail: 0.25
  means: The largest relative gap between an arm's modelled and censoring-weighted observed mean cost.
  problem: Modelled mean cost in the arm "{where}" is far from the weighted observed mean.
  advice: Add terms such as log(time) to cost_formula, prefer a gamma model to a log-normal one, or use method = "doubly_robust".
censoring_proportional_hazards:
  low_is_bad: true
  warn: 0.001
  means: The p-value of a test that the censoring model's hazard ratios do not change with time.
  problem: The censoring model's hazard ratios change with time, so its weights may be off.
  advice: Move the covariates that matter most, such as the index year, to censoring_strata.
troubled_replicates:
  warn: 0.05
  fail: 0.05
  means: The share of replicates that met a special case. All of them are kept.
  problem: "Many replicates met a special case, most often: {where}. They are kept, so intervals may be wide."
  advice: Use fewer terms in that model.
simulation_error:
  warn: 0.0005
  fail: 0.005
  means: The largest standard deviation that the random draws give an NBS estimate.
  problem: The random draws add noise to NBS.
  advice: Raise draws.
circular_order:
  warn: 0
  means: At how many WTP values NBS orders the arms in a circle.
  problem: At some WTP values NBS orders the arms in a circle, so it cannot name a best arm there.
  advice: See in_cycle in the pairs table, and decide by NMB.
verification:
  fail: 0.0001
  means: The largest difference from a coefficient refitted by lifelines or statsmodels, with terms scaled to SD 1.
  problem: The {where} model differs from its refit by lifelines or statsmodels, or they could not fit it.
  advice: Simplify that model; if the difference stays, report it as a fault.
