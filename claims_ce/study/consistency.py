"""The faults of a study that involve more than one key. A key that could not be read is None, and is passed over."""

import math

from claims_ce.errors import suggest
from claims_ce.study.analysis import METHODS_OF_WHOLE_LIVES, NO_EFFECT, excess_of_replicates, refuse_comparing
from claims_ce.study.formula import check_variables, formula_variables
from claims_ce.study.labels import COSTS
from claims_ce.study.lifetime import AGE, SEX, check_lifetime
from claims_ce.study.prices import BUDGET_COST, BUDGET_YEAR, MAX_PRICES
from claims_ce.study.reading import KeyPath
from claims_ce.study.sections import MAX_PERIODS, Study
from claims_ce.study.selections import COMPLETE, INDICES, LAST_DAY
from claims_ce.study.timing import check_timing
from claims_ce.study.treatment import EVERYONE, TREATMENT_DAY
from claims_ce.support.resources import read_yaml

_RESERVED = {
    *("run_id", "study", "person_id", "arm", "index_date", "time_zero", "follow_up_days", "died", "censor_reason"),
    *("cost_complete", "person", "time", "effect", "period", "start", "start_day", "qaly", "intercept"),
    *COSTS,
}


def check_design(study: Study, at: KeyPath) -> None:
    _check_names(study, at)
    check_timing(study, at)
    if (rules := study.cohort) and None not in (rules.min_age, rules.max_age) and rules.min_age > rules.max_age:  # type: ignore[operator]
        (at / "cohort" / "min_age").fault("it is above max_age. Swap them.")
    if study.treatment:
        _check_treatment(study, at)
    if study.treatment and study.analysis:
        _check_analysis_suits_design(study, at)
    _check_differences(study, at / "outcomes")
    for name, covariate in (study.covariates or {}).items():
        if covariate and covariate.kind in INDICES:
            conditions = read_yaml(f"schemas/{covariate.kind}")["conditions"]
            for condition in set(covariate.ignore or ()) - set(conditions):
                (at / "covariates" / name / "ignore").fault(f"unknown condition. {suggest(condition, conditions)}")
    if study.valuation and isinstance(study.valuation.utility, dict) and _has_arms(study):
        for arm in study.treatment.arms:
            if arm and arm not in study.valuation.utility:
                (at / "valuation" / "utility").fault(f'the arm "{arm}" has none. Give one for every compared arm.')
    follow_up = study.follow_up
    if follow_up and follow_up.horizon_days and follow_up.horizon_days > MAX_PERIODS * follow_up.period:
        (at / "follow_up" / "period_days").fault(f"the limit is {MAX_PERIODS} periods. Make them longer.")
    if study.analysis:
        _check_analysis(study, at)
        _check_measures(study, at / "analysis")
    if study.analysis and study.lifetime and study.treatment:
        check_lifetime(study.lifetime, study.analysis, not study.treatment.is_one_group, at / "lifetime")
    if len(study.prices or ()) > MAX_PRICES:
        (at / "prices").fault(f"the limit is {MAX_PRICES} prices. Give those with the same terms one list of codes.")
    if not at.faults:
        _check_compared_cost(study, at)


def check_budget(study: Study, at: KeyPath) -> None:
    """Record the faults of a budget, in a study that is otherwise sound."""
    assert study.budget
    years, horizon = len(study.budget.years), study.follow_up.horizon_days
    if study.treatment.is_one_group:
        at.fault("a budget is the cost of one arm in place of another. Add a [treatment], or remove this section.")
    elif study.compared_cost.minus:
        at.fault("analysis.cost is a difference of two windows, which falls in no year. Compare a cost without minus.")
    elif years * BUDGET_YEAR > horizon and not study.lifetime:
        fewer = f", give uptake for {horizon // BUDGET_YEAR} of the years" if horizon >= BUDGET_YEAR else ""
        (at / "uptake").fault(
            f"year {horizon // BUDGET_YEAR + 1} ends after the horizon of {horizon:,} days. Set follow_up.horizon_days "
            f"= {years * BUDGET_YEAR}{fewer}, or add [lifetime], which models the later cost."
        )


def _check_compared_cost(study: Study, at: KeyPath) -> None:
    """Record a fault if the compared cost has a form that prices or a lifetime cannot work with."""
    cost = study.compared_cost
    if study.lifetime and (cost.until or cost.minus or study.window(cost)[1] < study.last_day):
        (at / "lifetime").fault(
            "analysis.cost ends before the horizon, or is a difference, so it cannot be carried on. Compare a cost "
            "that runs to the horizon."
        )
    if study.prices and cost.minus and study.window(study.outcomes[cost.minus])[1] >= study.treatment.window[0]:
        (at / "prices").fault(
            f'analysis.cost takes away "{cost.minus}", which the prices would change too. End its window before day '
            f"{study.treatment.window[0]}, or define the cost that is compared without minus."
        )


def _has_arms(study: Study) -> bool:
    """Tell whether the keys that name the arms could be read."""
    return bool(study.treatment) and study.treatment.codes is not None


def _check_names(study: Study, at: KeyPath) -> None:
    """Record the names that clash as columns of the cohort, where case does not tell names apart."""
    taken = _RESERVED | {*study.paid_histories, *(name.lower() for name in study.priced_histories)}
    taken |= {AGE, SEX} if study.lifetime else set()
    taken |= {f"{BUDGET_COST}{year}" for year in study.budget.years} if study.budget else set()
    if len({name.lower() for name in study.prices or ()}) < len(study.prices or ()):
        (at / "prices").fault("two names differ only in case. Rename one of them.")
    if study.treatment and study.treatment.has_grace:
        taken.add(TREATMENT_DAY)
    cluster = study.analysis.cluster if study.analysis else None
    covariate = (study.covariates or {}).get(cluster or "")
    same_column = covariate and covariate.kind == "column" and covariate.column in (None, cluster)
    for part, names in (
        ("treatment.codes", study.treatment.codes if study.treatment else ()),
        ("covariates", study.covariates),
        ("time_varying", study.time_varying),
        ("outcomes", [name + end for name in study.outcomes or () for end in ("", COMPLETE, LAST_DAY)]),
        ("analysis.cluster", [cluster] if cluster and not same_column and cluster != "person_id" else []),
    ):
        for name in names or ():
            if name.lower() in taken:
                (at / part).fault(f'"{name}" is already a column of the cohort. Choose another name.')
            elif name == "*" or (name.startswith("^") and name.endswith("$")):
                (at / part).fault(f'"{name}" would be read as a pattern of columns. Choose another name.')
            taken.add(name.lower())
    if NO_EFFECT in (study.outcomes or ()):
        (at / "outcomes" / NO_EFFECT).fault("as analysis.effect, this name means no effect. Choose another.")


def _check_treatment(study: Study, at: KeyPath) -> None:
    treatment, path = study.treatment, at / "treatment"
    if treatment.window and treatment.window[1] < 0:
        (path / "window").fault("time zero would come before the index date. End the window on day 0 or later.")
    elif treatment.window and treatment.time_zero < 0:
        (path / "window").fault("a grace period starts at time zero. Start the window on day 0 or later.")
    elif treatment.window and study.follow_up and study.follow_up.horizon_days and treatment.window[1] > study.last_day:
        (path / "window").fault(f"the grace period ends after the horizon. End it by day {study.last_day}.")
    if treatment.column and len({arm.lower() for arm in treatment.arms if arm}) < len(treatment.arms):
        (path / "compare").fault("list each level once, and leave out the reference.")
    if treatment.is_one_group and study.follow_up and set(study.follow_up.censors) - {None, EVERYONE}:
        (at / "follow_up" / "censor").fault("with no [treatment] there is one arm. Write one list of events.")
    if not treatment.codes:
        return
    for name in treatment.codes:
        if "+" in name or name == "none":
            (path / "codes").fault(f'"{name}" would be confused with the name of an arm. Rename the code set.')
    for listed_at, arms in (
        (path / "reference", [treatment.reference]),
        (path / "compare", treatment.compare),
        (at / "follow_up" / "censor", study.follow_up and study.follow_up.censors),
    ):
        for arm in arms or ():
            if arm and arm != "none" and arm != "+".join(name for name in treatment.codes if name in arm.split("+")):
                remedy = suggest(arm, [*treatment.codes, "none"])
                listed_at.fault(f'"{arm}" is not an arm. {remedy} Join treatments by + in the order of `codes`.')
    if len(treatment.arms) < 2 or len(set(treatment.arms)) < len(treatment.arms):
        (path / "compare").fault("list at least one arm, each once, and leave out the reference.")


def _check_analysis_suits_design(study: Study, at: KeyPath) -> None:
    treatment, analysis, valuation = study.treatment, study.analysis, study.valuation
    if treatment.is_one_group:
        refuse_comparing(analysis, at / "analysis", "Add a [treatment]")
    if not treatment.has_grace:
        return
    landmark = 'For those who live to the end of the window, which is another question, set timing = "landmark".'
    if analysis.method not in ("augmented", None):
        (at / "analysis" / "method").fault(
            f'{analysis.method} cannot serve a grace period. Use the default, method = "augmented". {landmark}'
        )
    if analysis.target not in ("everyone", None):
        (at / "analysis" / "target").fault(
            f'with a grace period, nobody is in an arm yet at time zero. Use target = "everyone". {landmark}'
        )
    if valuation and valuation.states and isinstance(valuation.utility, dict):
        (at / "valuation" / "utility").fault(
            "with a grace period, one person's QALYs count under several arms. Give one utility, and a health state "
            "for each treatment."
        )


def _check_differences(study: Study, at: KeyPath) -> None:
    """Record a fault for each outcome whose `minus` is not a like outcome of the same person."""
    outcomes = study.outcomes or {}
    for name, outcome in outcomes.items():
        if not (outcome and outcome.minus):
            continue
        other, path = outcomes.get(outcome.minus), at / name / "minus"
        if outcome.minus not in outcomes:
            choices = suggest(outcome.minus, set(outcomes) - {name}) if len(outcomes) > 1 else "Add it there."
            path.fault(f'"{outcome.minus}" is not under [outcomes]. {choices}')
        elif other and other.minus:
            path.fault(f'"{outcome.minus}" is a difference itself. Name an outcome without minus.')
        elif other and other.kind != outcome.kind:
            path.fault(f'"{outcome.minus}" is of another kind. Name an outcome of kind "{outcome.kind}".')
        elif other and (other.per_days or outcome.per_days):
            path.fault("no single person has a rate. Remove per_days, and give both windows the same length.")


def _check_measures(study: Study, at: KeyPath) -> None:
    """Record the faults of the outcomes that stand for the effect and for the cost."""
    analysis, outcomes = study.analysis, study.outcomes
    effect = None if analysis.effect == NO_EFFECT else analysis.effect
    for key, name in (("effect", effect), ("cost", analysis.cost)):
        if name is None or outcomes is None or (name in outcomes and outcomes[name] is None):
            continue
        is_cost = key == "cost"
        fitting = [other for other, outcome in outcomes.items() if outcome and (outcome.kind == "cost") == is_cost]
        if name not in fitting:
            kinds = 'of kind "cost"' if is_cost else 'of a kind other than "cost"'
            choices = suggest(name, fitting if is_cost else [*fitting, NO_EFFECT]) if fitting else "Add it there."
            (at / key).fault(f'"{name}" is not an outcome {kinds} under [outcomes]. {choices}')
        elif outcomes[name].control:
            (at / key).fault(f'"{name}" is a control, which the treatment cannot affect. Name another outcome.')
        elif outcomes[name].per_days:
            (at / key).fault(f'"{name}" is a rate, which no single person has. Name an outcome without per_days.')
    valuation = study.valuation
    if effect and valuation and (valuation.effect_unit == "QALY" or valuation.discount_effects):
        (at / "effect").fault(
            "utilities, health states and discount_effects value life-years, which this outcome replaces. Remove "
            "them from [valuation], or remove this key."
        )
    if analysis.effect and analysis.life_years == "lifetime":
        (at / "life_years").fault("analysis.effect takes the place of life-years. Remove one of the two.")


def _check_analysis(study: Study, at: KeyPath) -> None:
    analysis, path = study.analysis, at / "analysis"
    if study.covariates is None or study.time_varying is None or not _has_arms(study):
        return
    named = [name for name in study.covariates if name not in study.auto]
    baseline = ["arm", *study.treatment.codes, *named]
    at_time_zero = named if study.treatment.has_grace else baseline  # what censoring can be modelled on
    used = {name for written in analysis.formulas if written for name in formula_variables(written)}
    for name in sorted({*used, *(analysis.subgroups or ()), *(analysis.censoring_strata or ())} & set(study.auto)):
        path.fault(f'"{name}" stands for many codes. Every model gets their scores, so remove it from this section.')
    check_variables(analysis.survival_formula, baseline, path / "survival_formula")
    check_variables(analysis.effect_formula, baseline, path / "effect_formula")
    check_variables(analysis.cost_formula, [*baseline, "time", "died"], path / "cost_formula")
    check_variables(analysis.censoring_formula, [*at_time_zero, *study.time_varying], path / "censoring_formula")
    check_variables(analysis.propensity_formula, named, path / "propensity_formula")
    for part, names, known in (
        ("censoring_strata", analysis.censoring_strata, at_time_zero),
        ("subgroups", analysis.subgroups, named),
    ):
        for name in set(names or ()) - set(known):
            (path / part).fault(f'"{name}" is not a covariate. {suggest(name, known)}')
    if analysis.life_years == "lifetime" and analysis.method not in (*METHODS_OF_WHOLE_LIVES, None):
        (path / "life_years").fault(
            f'{analysis.method} cannot identify lifetime life-years. Use method = "standardization".'
        )
    if analysis.life_years == "lifetime" and study.valuation and study.valuation.states:
        (path / "life_years").fault('health states are observed only up to the horizon. Use "restricted".')
    if study.time_varying and analysis.censoring_model == "km":
        (at / "time_varying").fault('Kaplan-Meier cannot use them. Set censoring_model = "cox".')
    pairs = math.comb(len(study.treatment.arms), 2)
    if excess := excess_of_replicates(analysis.bootstrap or 0, len(analysis.wtp or ()), pairs):
        path.fault(excess)
    if study.report and analysis.wtp and study.report.wtp not in (None, *analysis.wtp):
        (at / "report" / "wtp").fault("it is not one of analysis.wtp. Choose one of those, or add it there.")
