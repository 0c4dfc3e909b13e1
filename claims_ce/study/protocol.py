"""A study's settings in words, stored with each run so that a report needs nothing but the database."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from claims_ce.study import Study
from claims_ce.study.analysis import Analysis
from claims_ce.study.sections import DAYS_IN_YEAR, Covariate, Selection
from claims_ce.study.source import SETTINGS

_MODELS = ("Covariate terms", "Survival model", "Effect model", "Cost model", "Propensity model", "Censoring model")
_CHARLSON_WEIGHTS = {"charlson1987": "Charlson's 1987", "quan2011": "Quan's 2011"}


def protocol(study: Study, eligibility: list[str], analysis: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([_table([*_design(study, eligibility), *_valuation(study)]), analysis])


def _table(rows: list[tuple[str, str]]) -> pl.DataFrame:
    return pl.DataFrame(rows, ["item", "text"], orient="row")


def describe(study: Study, selection: Selection) -> str:
    words = [" or ".join(selection.codes) or "any claim"]
    if selection.setting != SETTINGS:
        words.append(f"({' or '.join(selection.setting)})")
    if selection.position:
        words.append("as principal code" if selection.position == 1 else f"in positions 1 to {selection.position}")
    if selection.min_days > 1:
        words.append(f"on {selection.min_days} or more days")
    return " ".join([*words, "in days {} to {}".format(*study.window(selection))])


def _design(study: Study, eligibility: list[str]) -> Iterator[tuple[str, str]]:
    cohort, treatment, follow_up = study.cohort, study.treatment, study.follow_up
    if study.report.note:
        yield "Note", study.report.note
    source = study.source
    dated = "Services are dated by their own lines, and a stay by its admission"
    dated = dated if source.service_dates == "line" else "Services are dated by their claim's first day"
    plans = f" Only {' or '.join(source.plans)} counts as coverage." * bool(source.plans)
    drugs = " Coverage must include drugs." * bool(source.drug_coverage)
    yield "Data", f"Claims in the {source.layout} layout, up to {follow_up.data_end}. {dated}.{plans}{drugs}"
    period = " from {} to {}".format(*cohort.index_period) if cohort.index_period[0].year > 1 else ""
    yield "Index date", f"Day 0 is the first service with {' or '.join(cohort.index)}{period}."
    gaps = f" Gaps in coverage of up to {cohort.max_gap_days} days are bridged." * bool(cohort.max_gap_days)
    yield "Eligibility", "; ".join(eligibility) + f".{gaps}"
    start, end = treatment.window
    compared = ", ".join(treatment.compared)
    yield "Comparators", f"{compared} against {treatment.reference}, by the treatments seen in days {start} to {end}."
    yield "Time zero", f"Day {end}, the last day of the treatment window."
    yield (
        "Horizon",
        (
            f"{follow_up.horizon_days:,} days ({follow_up.horizon_days / DAYS_IN_YEAR:.1f} years). Follow-up ends at "
            "death, at the end of coverage or at the end of the data."
        ),
    )
    covariates = [f"{name} ({_covariate(study, name, each)})" for name, each in study.covariates.items()]
    yield "Covariates", "; ".join(covariates) + "." if covariates else "None."
    for name, systems in study.codes.items():
        yield f"Codes: {name}", "; ".join(f"{system} {', '.join(codes)}" for system, codes in systems.items())


def _covariate(study: Study, name: str, covariate: Covariate) -> str:
    if covariate.kind == "charlson":
        weights = _CHARLSON_WEIGHTS[covariate.weights]
        window = "in days {} to {}".format(*study.window(covariate))
        return f"Charlson index from Quan's 2005 codes with {weights} weights, {window}"
    if covariate.kind in ("flag", "count", "cost"):
        return f"{covariate.kind} of {describe(study, covariate)}"
    return {"age": "years at the index date", "index_year": "year of the index date"}.get(covariate.kind, "as recorded")


def _valuation(study: Study) -> Iterator[tuple[str, str]]:
    valuation, cost = study.valuation, study.cost
    usual = "The payer: paid amounts." if cost.amount == "paid" else "Payers and patients: allowed amounts."
    if (cost.amount, study.source.layout, study.source.paid_column) == ("paid", "omop", "total_paid"):
        usual = "Payers and patients: the total that they paid."
    yield "Perspective", study.report.perspective or usual
    timing = "spread over its days" if cost.allocation == "prorate" else "counted on its first day"
    yield (
        "Costs",
        (
            f"{cost.amount.capitalize()} amounts of {', '.join(cost.settings)} claims, from day "
            f"{study.treatment.window[0]} to the horizon. A claim, or a line with its own date, is {timing}."
        ),
    )
    yield "Currency", study.report.currency
    index = ", ".join(f"{year}: {value:g}" for year, value in valuation.price_index.items())
    yield "Price year", f"{valuation.price_year}, by the index {index}." if index else "None: amounts are as paid."
    rates = f"Costs {valuation.discount_costs * 100:g}% and effects {valuation.discount_effects * 100:g}% a year."
    yield "Discounting", rates if valuation.discount_costs or valuation.discount_effects else "None."
    span = "up to the horizon" if study.analysis.life_years == "restricted" else "over a lifetime, extrapolated"
    utilities = []
    if valuation.effect_unit == "QALY":
        arms = (study.treatment.reference, *study.treatment.compared)
        utilities = [f"{arm} {valuation.utility_of(arm, required=True):g}" for arm in arms]
    for name, state in valuation.states.items():
        utilities.append(f"{name} {state.utility:g} for {f'{state.days} days' if state.days else 'life'}")
    yield "Effect", f"QALYs {span}. Utilities: {', '.join(utilities)}." if utilities else f"Life-years {span}."


def analysis_protocol(
    analysis: Analysis, method: str, models: Mapping[str, str], tamed: Sequence[str], resampled: bool
) -> pl.DataFrame:
    """What was run. The method and each model that was built come in their own words."""
    target = "the whole cohort" if analysis.target == "everyone" else "the people in the compared treatment arms"
    rows = [("Method", f"{method}. The target population is {target}.")]
    models = {"Censoring model": "None: nobody is censored.", **models}
    rows += [(item, models[item]) for item in _MODELS if item in models]
    if tamed:
        how = "Each is replaced by its normal scores, the normal quantiles of its ranks, in every default formula."
        rows.append(("Heavily skewed covariates", f"{', '.join(tamed)}. {how}"))
    intervals = f"{analysis.level * 100:g}% percentile intervals from {analysis.bootstrap:,}"
    source = "bootstrap replicates, each refitting every model" if resampled else "replicates of the influence function"
    rows.append(("Uncertainty", f"{intervals} {source}." if analysis.bootstrap else "Not estimated."))
    if analysis.subgroups:
        rows.append(("Subgroups", ", ".join(analysis.subgroups)))
    rows.append(("Assumptions", "No unmeasured confounding, and censoring that depends only on what its model holds."))
    return _table(rows)
