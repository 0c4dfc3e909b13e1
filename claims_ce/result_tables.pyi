# `make docs` writes this file from schemas/results.
import polars as pl

class ResultTables:
    @property
    def arms(self) -> pl.DataFrame:
        """One row per arm. Its columns are arm, people, deaths, complete_costs, mean_effect, mean_cost,
        mean_effect_lower, mean_effect_upper, mean_cost_lower, mean_cost_upper."""
    @property
    def attrition(self) -> pl.DataFrame:
        """One row per step from the data to the cohort. Its columns are step, rule, removed, remaining."""
    @property
    def balance(self) -> pl.DataFrame:
        """One row per covariate, level and compared arm. Its columns are covariate, level, arm, reference, unweighted,
        weighted."""
    @property
    def bands(self) -> pl.DataFrame:
        """Simultaneous bands, which hold over the whole WTP grid: one row per compared arm and WTP. Its columns are
        arm, reference, wtp, nbs_lower, nbs_upper, nmb_lower, nmb_upper."""
    @property
    def baseline(self) -> pl.DataFrame:
        """Table 1: one row per covariate, level and arm. Its columns are covariate, level, arm, people, mean, sd."""
    @property
    def bias_analysis(self) -> pl.DataFrame:
        """One row per supposed confounder, compared arm and WTP. Its columns are scenario, arm, reference, prevalence,
        reference_prevalence, survival_ratio, cost_ratio, wtp, nbs, nbs_lower, nbs_upper, nmb, nmb_lower, nmb_upper."""
    @property
    def break_even(self) -> pl.DataFrame:
        """The price at which NMB is 0, with the other prices as stated: one row per price, compared arm and WTP. Its
        columns are price, arm, reference, wtp, times, lower, upper."""
    @property
    def break_even_pairs(self) -> pl.DataFrame:
        """As break_even, for the pairs of arms that leave out the reference. Its columns are price, arm, reference,
        wtp, times, lower, upper."""
    @property
    def budget(self) -> pl.DataFrame:
        """What the plan would spend more, not discounted, if an arm took the place of the reference: one row per
        compared arm and year. Its columns are arm, reference, year, starters, extra_cost, lower, upper,
        per_member_month."""
    @property
    def ceac(self) -> pl.DataFrame:
        """The acceptability curve: one row per compared arm and WTP. Its columns are arm, reference, wtp,
        probability."""
    @property
    def ced(self) -> pl.DataFrame:
        """The CED curve: one row per compared arm and WTP. Its columns are arm, reference, wtp, estimate, se, lower,
        upper, p_value."""
    @property
    def code_balance(self) -> pl.DataFrame:
        """For covariates of kind auto: one row per code and compared arm. Its columns are arm, reference, covariate,
        code, role, rank, share, reference_share, unweighted, weighted."""
    @property
    def coefficients(self) -> pl.DataFrame:
        """One row per term of the models that the method used. Its columns are model, term, estimate, se, lower,
        upper."""
    @property
    def cohort(self) -> pl.DataFrame:
        """One row per person in the cohort, or with entry = "every" per entry. Its columns are person_id, arm,
        index_date, time_zero, follow_up_days, died, censor_reason, cost, cost_complete."""
    @property
    def cost_by_setting(self) -> pl.DataFrame:
        """Cost up to the horizon: one row per arm and setting. The table outcomes has the intervals. Its columns are
        arm, setting, mean_cost, adjusted_mean_cost."""
    @property
    def covariate_strength(self) -> pl.DataFrame:
        """The measured covariates on the scale of robustness: one row per covariate and row of that table. Its columns
        are arm, reference, measure, wtp, covariate, arm_share, outcome_share, bias, confounder_arm_share,
        confounder_outcome_share."""
    @property
    def cross_check(self) -> pl.DataFrame:
        """One row per method, compared arm and WTP. Its columns are method, arm, reference, wtp, nbs, nbs_lower,
        nbs_upper, nmb, nmb_lower, nmb_upper, refusal."""
    @property
    def cumulative_cost(self) -> pl.DataFrame:
        """Cost of the people in each arm, weighted for censoring and not adjusted for covariates. Its columns are arm,
        time, mean_cost."""
    @property
    def curves(self) -> pl.DataFrame:
        """The shape of the CED curve: one row per compared arm. Its columns are arm, reference, nbs_at_zero,
        nbs_at_infinity, crossing_wtp, crossings."""
    @property
    def data_quality(self) -> pl.DataFrame:
        """One row per check and table that it found anything in. Its columns are check_name, table_name, rows, amount,
        action, severity, message, accepted, counted_in, in_doubt, in_doubt_of."""
    @property
    def decisions(self) -> pl.DataFrame:
        """One row per arm and WTP. Its columns are arm, wtp, net_benefit, probability_best, on_frontier, evpi."""
    @property
    def delivery(self) -> pl.DataFrame:
        """What the source held, with which the next delivery is compared: one row per measure, table and month. Its
        columns are measure, table_name, month, value, in_study."""
    @property
    def diagnostics(self) -> pl.DataFrame:
        """One row per check of the estimates. Its columns are name, value, threshold, status, message, accepted."""
    @property
    def disagreements(self) -> pl.DataFrame:
        """One row per WTP range in which NBS and NMB favour different arms. Its columns are arm, reference, wtp_from,
        wtp_to, nbs_favours, nmb_favours."""
    @property
    def dominance(self) -> pl.DataFrame:
        """One row per arm, in order of cost. Its columns are arm, mean_effect, mean_cost, status, versus, icer."""
    @property
    def hazard_ratios(self) -> pl.DataFrame:
        """Marginal hazard ratios up to the horizon, under the method's weights: one row per event that anyone has, and
        compared arm. Its columns are outcome, arm, reference, estimate, lower, upper."""
    @property
    def increments(self) -> pl.DataFrame:
        """One row per compared arm. Its columns are arm, reference, delta_effect, delta_effect_lower,
        delta_effect_upper, delta_cost, delta_cost_lower, delta_cost_upper, icer, quadrant."""
    @property
    def lifetime(self) -> pl.DataFrame:
        """With [lifetime], the answer under each assumption about the years past the horizon: one row per assumption
        and compared arm. Its columns are assumption, arm, reference, effect_years, delta_effect, delta_effect_lower,
        delta_effect_upper, delta_cost, delta_cost_lower, delta_cost_upper, icer, icer_lower, icer_upper, quadrant, wtp,
        nmb, nmb_lower, nmb_upper, mean_effect, mean_effect_lower, mean_effect_upper, mean_cost, mean_cost_lower,
        mean_cost_upper, extrapolated_share, extrapolated_cost_share."""
    @property
    def net_benefit_fit(self) -> pl.DataFrame:
        """For standardization: each arm's modelled and observed distribution of net benefit, at up to 6 WTP values. Its
        columns are arm, wtp, percentile, net_benefit, modelled, observed."""
    @property
    def net_benefits(self) -> pl.DataFrame:
        """Percentiles of individual net benefit under each arm, at up to 52 WTP values. Its columns are arm, wtp,
        percentile, net_benefit."""
    @property
    def nmb(self) -> pl.DataFrame:
        """One row per compared arm and WTP. Its columns are arm, reference, wtp, estimate, se, lower, upper,
        p_value."""
    @property
    def outcome_curves(self) -> pl.DataFrame:
        """Each named outcome on the way to the horizon, adjusted likewise: one row per outcome, arm and time. Its
        columns are outcome, arm, time, mean, people."""
    @property
    def outcomes(self) -> pl.DataFrame:
        """One row per outcome and compared arm, adjusted by the run's method. The cost and its settings are outcomes
        too, and so is life_years where somebody dies, unless it is the effect by which arms are compared. Its columns
        are outcome, arm, reference, mean, difference, se, lower, upper, mean_lower, mean_upper, kind, per_days, people,
        is_control."""
    @property
    def overlap(self) -> pl.DataFrame:
        """Percentiles of the propensity scores within each arm. Its columns are chance_of, arm, percentile, chance."""
    @property
    def pairs(self) -> pl.DataFrame:
        """One row per pair of compared arms and WTP. Its columns are arm, comparator, wtp, nbs, nbs_lower, nbs_upper,
        nmb, nmb_lower, nmb_upper, in_cycle."""
    @property
    def price_curves(self) -> pl.DataFrame:
        """Mean costs at other prices, which the macro nmb_at_price joins by straight lines: one row per price, multiple
        and arm. Its columns are price, times, is_stated, arm, mean_cost, is_linear."""
    @property
    def price_replicates(self) -> pl.DataFrame:
        """What gives the intervals at other prices: one row per price, replicate and arm. Its columns are price,
        replicate, arm, slope_error."""
    @property
    def protocol(self) -> pl.DataFrame:
        """One row per item of the protocol, in words. Its columns are item, text."""
    @property
    def quarantine(self) -> pl.DataFrame:
        """One row per invalid source row that was left out. Person-level. Its columns are table_name, place,
        check_name, reason, record."""
    @property
    def replicates(self) -> pl.DataFrame:
        """One row per replicate and arm. Its columns are replicate, arm, mean_effect, mean_cost."""
    @property
    def robustness(self) -> pl.DataFrame:
        """For the augmented method: how strong an unmeasured confounder must be to change the conclusion. Its columns
        are arm, reference, measure, wtp, share, interval_share."""
    @property
    def runs(self) -> pl.DataFrame:
        """One row per run. Its columns are status, started_at, finished_at, study_text, settings, fingerprint,
        input_fingerprint, cohort_fingerprint, seed, versions, level, primary_wtp, wtp_low, wtp_high, currency,
        effect_unit, min_cell, verified, error, method, verdict, cautions, strict, question, horizon_days, data_end,
        overrides, confirmed_at."""
    @property
    def scenarios(self) -> pl.DataFrame:
        """One row per scenario, compared arm and WTP. One group has one row. Its columns are scenario, arm, reference,
        wtp, nbs, nbs_lower, nbs_upper, nmb, nmb_lower, nmb_upper, delta_effect, delta_effect_lower, delta_effect_upper,
        delta_cost, delta_cost_lower, delta_cost_upper, icer, quadrant, people, reference_people, is_primary, changes,
        method, effect_unit, cautions, refusal, cost_support, effect_support, verdict, mean_effect, mean_effect_lower,
        mean_effect_upper, mean_cost, mean_cost_lower, mean_cost_upper."""
    @property
    def subgroup_differences(self) -> pl.DataFrame:
        """One row per pair of levels, compared arm and WTP. Its columns are covariate, level, versus, arm, reference,
        wtp, nbs, nbs_lower, nbs_upper, nmb, nmb_lower, nmb_upper, nbs_p_value, nmb_p_value."""
    @property
    def subgroups(self) -> pl.DataFrame:
        """One row per level of a subgroup, compared arm and WTP. Its columns are covariate, level, arm, reference, wtp,
        nbs, nbs_lower, nbs_upper, nmb, nmb_lower, nmb_upper, delta_effect, delta_effect_lower, delta_effect_upper,
        delta_cost, delta_cost_lower, delta_cost_upper, icer, quadrant, people, reference_people, verdict, cautions,
        refusal."""
    @property
    def support(self) -> pl.DataFrame:
        """The people behind the estimates, by which they are shared: one row per measure, arm and group of people. Its
        columns are measure, arm, subject, scenario, covariate, level, time, kind, entries, people, events,
        largest_share, reach."""
    @property
    def survival(self) -> pl.DataFrame:
        """Survival of the people in each arm, at 61 times. Its columns are arm, time, deaths, kaplan_meier, fitted."""
    @property
    def survival_families(self) -> pl.DataFrame:
        """For a method with a survival model: one row per family, fitted with the same terms. Its columns are family,
        aic, chosen."""
    @property
    def tipping_points(self) -> pl.DataFrame:
        """One row per varied ratio, scenario, measure, compared arm and WTP. Its columns are varied, scenario, measure,
        arm, reference, prevalence, reference_prevalence, wtp, ratio, interval_ratio."""
    @property
    def windows(self) -> pl.DataFrame:
        """The design in days from the index date: one row per rule, or per window of covariates. Its columns are role,
        item, first_day, last_day."""
