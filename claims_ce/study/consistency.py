"""The faults of a study that involve more than one key. A key that could not be read is None, and is passed over."""

from collections.abc import Iterable

from claims_ce.errors import suggest
from claims_ce.study.formula import check_variables
from claims_ce.study.reading import Place
from claims_ce.study.sections import MAX_PERIODS, Selection, Study
from claims_ce.study.source import SETTINGS
from claims_ce.support.resources import read_yaml

_RESERVED = {
    *("run_id", "study", "person_id", "arm", "index_date", "time_zero", "follow_up_days", "died", "censor_reason"),
    *("cost", "cost_complete", "person", "time", "effect", "period", "start", "start_day", "qaly", "intercept"),
    *(f"cost_{setting}" for setting in SETTINGS),
}


def check_design(study: Study, at: Place) -> None:
    _check_names(study, at)
    if study.cohort:
        _check_cohort(study, at / "cohort")
    if study.treatment:
        _check_treatment(study, at / "treatment")
    for name, covariate in (study.covariates or {}).items():
        if covariate and covariate.kind in ("flag", "count", "cost", "charlson"):
            _check_selection(study, covariate, at / "covariates" / name)
            conditions = read_yaml("schemas/charlson")["conditions"]
            for condition in set(covariate.ignore or ()) - set(conditions):
                (at / "covariates" / name / "ignore").fault(f"unknown condition. {suggest(condition, conditions)}")
    for name, covariate in (study.time_varying or {}).items():
        if covariate:
            _check_code_sets(study, covariate.codes, at / "time_varying" / name / "codes")
            if covariate.window and covariate.window[1] >= 0:
                (at / "time_varying" / name / "window").fault("it must end before its period starts. End it at -1.")
    for name, state in ((study.valuation and study.valuation.states) or {}).items():
        _check_code_sets(study, state.codes if state else None, at / "valuation" / "states" / name / "codes")
    if study.valuation and isinstance(study.valuation.utility, dict) and study.treatment and study.treatment.codes:
        for arm in (study.treatment.reference, *study.treatment.compared):
            if arm and arm not in study.valuation.utility:
                (at / "valuation" / "utility").fault(f'the arm "{arm}" has none. Give one for every compared arm.')
    follow_up = study.follow_up
    if follow_up and follow_up.horizon_days and follow_up.horizon_days > MAX_PERIODS * follow_up.period:
        (at / "follow_up" / "period_days").fault(f"the limit is {MAX_PERIODS} periods. Make them longer.")
    if study.analysis:
        _check_analysis(study, at)


def _check_names(study: Study, at: Place) -> None:
    """Treatments and covariates become columns of one table, where case does not tell names apart."""
    taken = set(_RESERVED)
    treatments = study.treatment.codes if study.treatment else ()
    for part, names in (
        ("treatment.codes", treatments),
        ("covariates", study.covariates),
        ("time_varying", study.time_varying),
    ):
        for name in names or ():
            if name.lower() in taken:
                (at / part).fault(f'"{name}" is already a column of the cohort. Choose another name.')
            elif name == "*" or (name.startswith("^") and name.endswith("$")):
                (at / part).fault(f'"{name}" would be read as a pattern of columns. Choose another name.')
            taken.add(name.lower())


def _check_code_sets(study: Study, names: Iterable[str] | None, at: Place) -> None:
    for name in names or ():
        if study.codes is not None and name not in study.codes:
            at.fault(f'"{name}" is not a code set under [codes]. {suggest(name, study.codes)}')


def _check_selection(study: Study, selection: Selection, at: Place) -> None:
    _check_code_sets(study, selection.codes, at / "codes")
    if not selection.window and study.cohort and study.cohort.baseline_days == 0:
        at.fault("the baseline is empty. Give a window, or set cohort.baseline_days.")
    time_zero = study.treatment.window[1] if study.treatment and study.treatment.window else None
    if selection.window and time_zero is not None and selection.window[1] > time_zero:
        (at / "window").fault(f"it looks past time zero (day {time_zero}). End it on or before that day.")


def _check_cohort(study: Study, at: Place) -> None:
    rules = study.cohort
    _check_code_sets(study, rules.index, at / "index")
    if rules.min_age is not None and rules.max_age is not None and rules.min_age > rules.max_age:
        (at / "min_age").fault("it is above max_age. Swap them.")
    for part, criteria in (("require", rules.require), ("exclude", rules.exclude)):
        for index, criterion in enumerate(criteria or ()):
            _check_selection(study, criterion, at / part / index)


def _check_treatment(study: Study, at: Place) -> None:
    treatment = study.treatment
    _check_code_sets(study, treatment.codes, at / "codes")
    if treatment.window and treatment.window[1] < 0:
        (at / "window").fault("time zero would come before the index date. End the window on day 0 or later.")
    if not treatment.codes:
        return
    for name in treatment.codes:
        if "+" in name or name == "none":
            (at / "codes").fault(f'"{name}" would be confused with the name of an arm. Rename the code set.')
    for part, arms in (("reference", [treatment.reference]), ("compare", treatment.compare)):
        for arm in arms or ():
            if arm and arm != "none" and arm != "+".join(name for name in treatment.codes if name in arm.split("+")):
                remedy = suggest(arm, [*treatment.codes, "none"])
                (at / part).fault(f'"{arm}" is not an arm. {remedy} Join treatments by + in the order of `codes`.')
    arms = [treatment.reference, *treatment.compared]
    if len(arms) < 2 or len(set(arms)) < len(arms):
        (at / "compare").fault("list at least one arm, each once, and leave out the reference.")


def _check_analysis(study: Study, at: Place) -> None:
    analysis, place = study.analysis, at / "analysis"
    if study.covariates is None or study.time_varying is None or not (study.treatment and study.treatment.codes):
        return
    baseline = ["arm", *study.treatment.codes, *study.covariates]
    check_variables(analysis.survival_formula, baseline, place / "survival_formula")
    check_variables(analysis.effect_formula, baseline, place / "effect_formula")
    check_variables(analysis.cost_formula, [*baseline, "time", "died"], place / "cost_formula")
    check_variables(analysis.censoring_formula, [*baseline, *study.time_varying], place / "censoring_formula")
    check_variables(analysis.propensity_formula, list(study.covariates), place / "propensity_formula")
    for part, names, known in (
        ("censoring_strata", analysis.censoring_strata, baseline),
        ("subgroups", analysis.subgroups, list(study.covariates)),
    ):
        for name in set(names or ()) - set(known):
            (place / part).fault(f'"{name}" is not a covariate. {suggest(name, known)}')
    if analysis.life_years == "lifetime" and analysis.method in ("augmented", "weighting", "doubly_robust"):
        (place / "life_years").fault(
            f'{analysis.method} cannot identify lifetime life-years. Use method = "standardization".'
        )
    if analysis.life_years == "lifetime" and study.valuation and study.valuation.states:
        (place / "life_years").fault('health states are observed only up to the horizon. Use "restricted".')
    if study.time_varying and analysis.censoring_model == "km":
        (at / "time_varying").fault('Kaplan-Meier cannot use them. Set censoring_model = "cox".')
    if study.report and analysis.wtp and study.report.wtp not in (None, *analysis.wtp):
        (at / "report" / "wtp").fault("it is not one of analysis.wtp. Choose one of those, or add it there.")
