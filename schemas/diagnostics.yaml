# Every check that can appear in ce.diagnostics. The names are stable.
# A value past `warn` or `fail` gets that status. A value is shared only if `digits` says how
# precisely. `counts_people` marks one that is a number of people.
# `weighted` marks a weighted such number. `of_cohort` marks a check that is made when the cohort is built.
# A figure in parentheses, "(by about {size})", is left out when the message is shared.
# `problem` and `advice` are for the analyst, and `reader` says the same to a committee, on the report's first page.
# A failure is logged for Python callers, and with `logged` a warning is too.
balance:
  warn: 0.1
  fail: 0.25
  means: The largest standardized difference between an arm and the reference, after propensity weights if the method adjusts.
  problem: The arms stay unlike in {where}.
  advice: Use method = "augmented", or add terms for that covariate to the formulas. If the arms stay unlike, see overlap.
  reader: The patients in the arms differ in ways that the analysis could not even out, which may bias the comparison.
overlap:
  warn: 0.05
  fail: 0.2
  means: The share of the target population for whom some compared arm is 20 times rarer than it is overall.
  problem: Many people have almost no chance of one of the arms, so their outcome under it is a guess.
  advice: Remove any covariate that only records the treatment. A narrower cohort, or target = "treated", is another question that may have a firmer answer.
  reader: Some kinds of patients almost never got one of the treatments, so how they would do on it is a guess.
calendar_time:
  digits: 1
  logged: true
  warn: 0.1
  fail: 0.25
  means: How many years apart an arm's index dates and the reference's lie, after weighting.
  problem: The index dates of the arm "{where}" differ from the reference's, so changes in prices and care over calendar time count as its effect.
  advice: 'If both arms were in use throughout, adjust for calendar = {{ kind = "index_date" }} under [covariates]. If not, narrow cohort.index_period to when both were.'
  reader: The arms were treated in different years, so changes in prices and care count as part of the effect.
deaths_before_time_zero:
  of_cohort: true
  logged: true
  warn: 0.005
  fail: 0.02
  means: The largest share of an arm by which its deaths in the treatment window differ from those at the reference's rate, among people of like risk.
  problem: Deaths before time zero differ between the arm "{where}" and the reference. The estimate is for those who live to time zero, and leaves these deaths out.
  advice: Set timing = "grace" under [treatment], for a grace period, which counts these deaths. Or accept that the answer is for survivors.
  reader: The arms differ in early deaths, which the result leaves out.
effect_before_time_zero:
  logged: true
  warn: 0
  fail: 0.02
  means: The share of the cohort by which the arms differ in having the effect's event before time zero, if that is beyond chance.
  problem: The arms differ in "{where}" inside the treatment window. Its cost counts there, but as the effect it counts only from time zero.
  advice: Set timing = "grace" under [treatment], or shorten its window. For a flag or a count, you can also start the outcome's window with it.
  reader: The arms differ in early events, which the result leaves out.
unequal_survival:
  logged: true
  warn: 0.001
  fail: 0.003
  means: Where the effect does not count deaths, the largest share by which time alive differs between an arm and the reference. It fails only if the deaths flatter an arm.
  problem: Survival is shorter in the arm {where}. The dead have no events and no costs, so their deaths count in that arm's favour.
  advice: Let the effect be life-years, an outcome of kind "time", or a flag with absent = true. The table outcomes has the life_years of each arm.
  reader: Patients on one arm die sooner. The dead have no events and no costs, which flatters that arm.
cost_stops_at_horizon:
  logged: true
  warn: 0.01
  fail: 0.05
  means: With lifetime life-years, the largest share of an arm that outlives the horizon.
  problem: Life-years run for a lifetime, but cost stops at the horizon. The later years seem free, so the ICER and NMB are not a lifetime's.
  advice: For a lifetime of both, leave out life_years and method, and add [lifetime], which models the later cost too. Or use life_years = "restricted".
  reader: Years of life are counted for a lifetime, but their cost is not, so the later years look free.
lifetime_follow_up:
  digits: 2
  low_is_bad: true
  logged: true
  warn: 3.9
  fail: 2.4
  means: With [lifetime], the years of the horizon, if over a fifth of an arm's life-years lie past it. It fails only if over half do.
  problem: Follow-up is too short to show how mortality and cost go on, so the lifetime is mostly a guess.
  advice: Supply longer follow-up and lengthen the horizon, or leave out [lifetime] and answer for the years that were seen.
  reader: Patients were followed too briefly to say much about the rest of their lives.
lifetime_deaths:
  counts_people: true
  low_is_bad: true
  logged: true
  warn: 50
  fail: 10
  means: With [lifetime], the fewest deaths of an arm in the later follow-up to which the tail is fitted.
  problem: The arm "{where}" has few deaths late in follow-up, so its later life rests on the life table and on assumptions.
  advice: Supply more people or longer follow-up, or leave out [lifetime] and answer for the years that were seen.
  reader: Few deaths were seen, so survival in later life rests on the life table and on assumptions.
unequal_windows:
  digits: 6
  logged: true
  warn: 0
  means: By how many days the effect and the cost can start or end apart. The days up to the first after time zero do not count.
  problem: "{where}. So the ICER and NMB set different times against each other."
  advice: Give the two the same window and the same until.
  reader: Health and cost are counted over different periods.
outcome_counts_entry:
  of_cohort: true
  logged: true
  warn: 0.1
  fail: 0.5
  means: The largest share of the cohort for whom an outcome counts the service that let them in or set their arm. A count only warns.
  problem: For many people the outcome "{where}" counts the very service that let them in or set their arm, or its stay.
  advice: Start its window after that day, or leave the window out.
  reader: An outcome counts the very care that brought patients into the study.
capped_share:
  of_cohort: true
  logged: true
  warn: 0.01
  means: The share of the cohort whose cost is held at the cap.
  problem: The cap holds down the cost of so many people that it may hide a real difference between the arms.
  advice: Raise cap under [cost], or add a scenario with a much higher one.
  reader: The cap on cost applies to many patients, and may hide a real difference.
one_person_cost:
  logged: true
  warn: 2
  fail: 5
  means: How far one person, or one cluster, moves an extra cost, or one group's mean cost, in standard errors without the three who move it most. It fails only past a tenth of the estimate.
  problem: One person or cluster moves the extra cost of the arm "{where}" far (by about {size}), past the margin of error of everyone else.
  advice: Check the highest costs in the cohort. If they are right, hold them at a limit that few people reach, as a stop-loss does. In a study, that is cap under [cost].
  reader: One patient, or one group of them, has a large say in the cost.
one_person_effect:
  logged: true
  warn: 2
  fail: 5
  means: The same for an effect that is not life-years.
  problem: One person or cluster moves the extra effect of the arm "{where}" far (by about {size}), past the margin of error of everyone else.
  advice: Check the most extreme values in the cohort. If they are right, use an effect that is bounded, such as an outcome of kind "flag" or "time".
  reader: One patient, or one group of them, has a large say in the gain.
negative_controls:
  digits: 1
  low_is_bad: true
  logged: true
  warn: 0.05
  means: The p-value of a joint test that the arms differ in no negative control.
  problem: The arms differ in outcomes that the treatment cannot affect, most in {where}. So confounding is probably left in the other estimates too.
  advice: Add a covariate of kind "auto", or compare with an active treatment. If the treatment changes survival, give the controls per_days or a short window.
  reader: The arms also differ in things that treatment cannot affect, so the comparison is probably biased.
code_balance:
  warn: 0.1
  means: The largest standardized difference after weighting among the codes that go with an outcome.
  problem: The arms stay unlike in {where}.
  advice: Make that code a covariate of its own.
  reader: The patients in the arms differ in ways that the analysis could not even out, which may bias the comparison.
codes_of_the_arm:
  digits: 6
  logged: true
  warn: 0
  means: How many codes all but determine the arm.
  problem: "These codes all but determine the arm, and were not adjusted for: {where}."
  advice: If one is the treatment under another code, add it to the treatment's code set or to `ignore`. If it rules a treatment in or out, exclude its people.
  reader: Some care went with only one arm, and could not be allowed for.
candidate_codes:
  digits: 6
  logged: true
  warn: 0
  means: How many codes, groups and measures of use at least 11 people have.
  problem: There are more codes than the limit, so only the commonest {where} were used.
  advice: Shorten the window, or `ignore` some systems.
  reader: Only the commoner diagnoses and treatments of patients' histories were allowed for.
largest_censoring_weight:
  warn: 20
  fail: 100
  means: The most people that one complete cost stands for.
  problem: One complete cost stands for very many censored people.
  advice: Supply longer follow-up, or simplify the censoring model. A shorter horizon is another question, with a firmer answer.
  reader: Many patients left before the end, and a few who stayed stand in for them.
effective_sample_size:
  weighted: true
  counts_people: true
  low_is_bad: true
  warn: 30
  fail: 10
  means: What the weighted complete costs of the smallest arm are worth in people.
  problem: The costs of the arm "{where}" rest on few people.
  advice: Supply more people or longer follow-up. Until then the intervals may be too narrow.
  reader: Few patients stand behind part of the result, so it is less sure than its interval says.
followed_at_horizon:
  counts_people: true
  low_is_bad: true
  warn: 10
  fail: 1
  means: The fewest people of an arm who are still followed at the horizon.
  problem: Few or none of the arm "{where}" are followed to the horizon, and they stand for all its survivors.
  advice: Supply longer follow-up. A shorter horizon is another question, with a firmer answer.
  reader: Few patients stand behind part of the result, so it is less sure than its interval says.
unfollowed_share:
  warn: 0.1
  fail: 0.5
  means: The share of the target that no censoring weight stands for, so that regression alone carries it to the horizon.
  problem: In the arm "{where}" some kinds of people, such as the last to enter, are never followed to the horizon. Their later outcomes are predicted from other people's.
  advice: Supply longer follow-up, or report that assumption. A shorter horizon or an earlier end of the index period is another question, with a firmer answer.
  reader: Some kinds of patients were never followed to the end, so their later results are predicted from others.
people_with_cost:
  low_is_bad: true
  fail: 1
  means: How many people have any cost.
  problem: Every cost is zero, so the data hold no money and the result compares effects alone.
  advice: Check the column of amounts, and which settings count as cost.
  reader: The data hold no costs.
deaths:
  counts_people: true
  low_is_bad: true
  logged: true
  warn: 10
  means: The fewest deaths in a compared arm, by the horizon unless life-years are lifetime.
  problem: The arm "{where}" has few or no deaths, so the data say little about its survival.
  advice: Go by the interval of the extra effect, not by its estimate or the ICER. Only the augmented method widens it for deaths that were not seen.
  reader: There were few deaths, so the data say little about survival.
events:
  counts_people: true
  low_is_bad: true
  logged: true
  warn: 10
  means: Where an outcome is the effect, the fewest people of a compared arm who were seen to have its event.
  problem: In the arm "{where}" few or no people have the event that the effect counts.
  advice: Go by the interval of the extra effect, not by its estimate or the ICER, and check that the event's codes match the data.
  reader: There were few events, so the data say little about the gain.
clusters:
  low_is_bad: true
  logged: true
  warn: 20
  fail: 4
  means: How many clusters of one size the people of the smallest arm are worth.
  problem: The arm "{where}" rests on few clusters. Its intervals are widened for that, and are still rough.
  advice: Supply more clusters.
  reader: The patients come from few sites or groups, so the result may not carry over to others.
skewed_term:
  warn: 2.5
  logged: true
  means: The skewness of a covariate that a written formula uses as it is, if that is heavy.
  problem: A formula uses {where} as it is, and its few extreme values can carry the estimate far off.
  advice: Write its log1p in its place, or leave the formula to its default, which takes its normal scores.
  reader: A few patients with extreme histories may sway the result.
deaths_per_parameter:
  low_is_bad: true
  warn: 10
  fail: 1
  means: Deaths for each parameter of the survival model.
  problem: The survival model has few deaths per parameter, so it is unstable.
  advice: Use fewer terms in survival_formula, or method = "augmented", which has no survival model.
  reader: There were too few deaths for a reliable model of survival.
extrapolated_share:
  digits: 2
  warn: 0.25
  fail: 0.95
  means: The largest share of an arm's life-years that is extrapolated past its longest follow-up.
  problem: Much of the life-years of the arm "{where}" are extrapolated past the data.
  advice: Use life_years = "restricted" with a horizon that the arm reaches, and compare the survival families.
  reader: Much of the survival is projected beyond the data.
survival_fit:
  digits: 2
  warn: 0.03
  fail: 0.15
  means: The largest relative gap between an arm's fitted and Kaplan-Meier restricted mean survival.
  problem: Fitted survival in the arm "{where}" is far from Kaplan-Meier.
  advice: Check that survival_formula has the arm, and try another survival_model, shape_by_arm = true or method = "augmented".
  reader: The statistical model fits the data poorly, so the result may be off.
cost_fit:
  digits: 2
  warn: 0.05
  fail: 0.25
  means: The largest relative gap between an arm's modelled and censoring-weighted observed mean cost.
  problem: Modelled mean cost in the arm "{where}" is far from the weighted observed mean.
  advice: Add terms such as log(time) to cost_formula, prefer a gamma model to a log-normal one, or use method = "augmented".
  reader: The statistical model fits the data poorly, so the result may be off.
net_benefit_fit:
  digits: 1
  warn: 0.02
  means: The largest gap between an arm's modelled and weighted observed distribution of net benefit, as a share of people.
  problem: The models do not follow the distribution of net benefit in the arm {where}, and NBS depends on all of it.
  advice: Use method = "augmented", or try shape_by_arm, dispersion_by_arm and cost_model = "empirical".
  reader: The statistical model fits the data poorly, so the result may be off.
nbs_fit:
  digits: 2
  warn: 0.01
  fail: 0.02
  means: The largest gap between the models' NBS and that of the weighted observed net benefits.
  problem: The models put NBS for the arm {where} away from what the data show.
  advice: Use method = "augmented", which assumes no distribution.
  reader: The statistical model fits the data poorly, so the result may be off.
censoring_proportional_hazards:
  digits: 2
  low_is_bad: true
  warn: 0.001
  means: The p-value of a test that the censoring model's hazard ratios do not change with time.
  problem: The censoring model's hazard ratios change with time, so its weights may be off.
  advice: Move the covariates that matter most, such as the index year, to censoring_strata.
  reader: The allowance for patients who left early may be imperfect.
troubled_replicates:
  warn: 0.05
  fail: 0.05
  means: The share of replicates that met a special case. All of them are kept.
  problem: "Many replicates met a special case, most often: {where}. They are kept, so intervals may be wide."
  advice: Use fewer terms in that model.
  reader: The data are thin in places, so the intervals are rough.
simulation_error:
  digits: 2
  warn: 0.0005
  fail: 0.005
  means: The largest standard deviation that the random draws give an NBS estimate.
  problem: The random draws add noise to NBS.
  advice: Raise draws.
  reader: The calculation was not fully stable, so its figures may be slightly off.
circular_order:
  digits: 4
  warn: 0
  means: At how many WTP values NBS orders the arms in a circle.
  problem: At some WTP values NBS orders the arms in a circle, so it cannot name a best arm there.
  advice: See in_cycle in the pairs table, and decide by NMB.
  reader: Patient-by-patient comparisons put the arms in no clear order. The verdict does not rest on them.
verification:
  digits: 2
  fail: 0.0001
  means: The largest difference from a coefficient or a mean refitted by lifelines or statsmodels, on a scale of 1.
  problem: The {where} model differs from its refit by lifelines or statsmodels, or they could not fit it.
  advice: Simplify that model; if the difference stays, report it as a fault.
  reader: An independent recalculation did not agree with this one.
repeated_totals:
  of_cohort: true
  digits: 2
  fail: 0
  means: The share of all money in the claims that lines add by repeating their claim's total. Listed only for claims that a version before 0.5.0 ingested so.
  problem: Most facility claims of several lines have one amount on every line, and all lines were added, so every cost here is probably far too high.
  advice: Run `claims-ce ingest` on the original files again, which now counts such a total once.
  reader: Hospital bills were probably counted several times, so the costs are far too high.
