"""A study's settings in words, stored with each run so that a report needs nothing but the database."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from claims_ce.study import Study
from claims_ce.study.analysis import NO_EFFECT, Analysis
from claims_ce.study.labels import Labels
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.selections import END, Window
from claims_ce.study.treatment import UNTREATED
from claims_ce.study.words import (
    budget_in_words,
    covariate_in_words,
    event_in_words,
    lifetime_in_words,
    outcome_in_words,
    picked,
    price_in_words,
)

_ORDER_OF_MODELS = (
    "Model of the codes",
    "Covariate terms",
    "Survival model",
    "Effect model",
    "Cost model",
    "Propensity model",
    "Model of starting",
    "Censoring model",
    "Stopping model",
    "Model of later mortality",
    "Model of later cost",
    "Models of other outcomes",
    "Model of the hazard ratios",
)
_TARGETS = {
    "everyone": "the whole cohort",
    "treated": "the people in the compared treatment arms",
    "matched": "the people who would be matched one to one across the arms, by weights that do the work of matching",
    "overlap": "the people in whom the arms overlap, each weighted by how open the choice of arm was",
}
_SERVICE_DATES = {"line": "their own lines, and a stay by its admission", "claim": "their claim's first day"}
_ENTRIES = {
    "first": "Day 0 is a person's first {}.",
    "first_eligible": "Day 0 is a person's first {} that passes every rule below.",
    "every": "Each day with {} is day 0 of an entry, so a person can enter more than once.",
}


def protocol(study: Study, eligibility: list[str], settings: list[str], analysis: pl.DataFrame) -> pl.DataFrame:
    """Return the table `protocol`. `settings` are those in which the cohort has any cost."""
    return pl.concat([_table([*_design(study, eligibility), *_valuation(study, settings)]), analysis])


def windows(study: Study) -> pl.DataFrame:
    """Return the days that each rule looks at, for the diagram of the design. Covariates of one window share a row."""
    labels, treatment = Labels(study.report.labels), study.treatment
    rows = [("coverage", "Covered", -study.cohort.baseline_days, study.time_zero)]
    for name in study.cohort.index:
        # A condition's window counts from the start of the span, which is day 0 unless the event is dated otherwise.
        if (event := study.events.get(name)) and not event.is_one_day:
            for word, conditions in (("with", event.require), ("without", event.exclude)):
                for condition in conditions:
                    if not condition.column and END not in study.window(condition):
                        rows.append(("criterion", f"{name}: {word} {picked(condition)}", *study.window(condition)))
    for word, criteria in (("Has", study.cohort.require), ("Has no", study.cohort.exclude)):
        rows += [("criterion", f"{word} {picked(each)}", *study.window(each)) for each in criteria if not each.column]
    by_window: dict[Window, list[str]] = {}
    for name, covariate in study.covariates.items():
        if covariate.reads_events:
            by_window.setdefault(study.window(covariate), []).append(labels(name))
    rows += [("covariate", ", ".join(names), *window) for window, names in by_window.items()]
    if not treatment.is_one_group:
        arms = f"Arm by {treatment.column}" if treatment.column else " or ".join(map(labels, treatment.codes))
        rows.append(("treatment", f"Grace period to start {arms}" if treatment.has_grace else arms, *treatment.window))
    followed = "Followed while on treatment" if study.follow_up.censors else "Followed"
    rows.append(("follow-up", followed, study.time_zero, study.last_day))
    if not study.analysis.cost:
        rows.append(("outcome", "Cost", treatment.window[0], study.last_day))
    for name, outcome in study.outcomes.items():
        until, less = outcome.until and f"until {outcome.until}", outcome.minus and f"less {labels(outcome.minus)}"
        rows.append(("outcome", ", ".join(filter(None, (labels(name), until, less))), *study.window(outcome)))
    return pl.DataFrame(rows, ["role", "item", "first_day", "last_day"], orient="row")


def _table(rows: list[tuple[str, str]]) -> pl.DataFrame:
    return pl.DataFrame(rows, ["item", "text"], orient="row")


def _design(study: Study, eligibility: list[str]) -> Iterator[tuple[str, str]]:
    cohort, follow_up = study.cohort, study.follow_up
    named = Labels(study.report.labels).beside
    if study.report.note:
        yield "Note", study.report.note
    source = study.source
    dated = f"Services are dated by {_SERVICE_DATES[source.service_dates]}"
    plans = f" Only {' or '.join(source.plans)} counts as coverage." if source.plans else ""
    drugs = " Coverage must include drugs." if source.drug_coverage else ""
    yield "Data", f"Claims in the {source.layout} layout, up to {follow_up.data_end}. {dated}.{plans}{drugs}"
    period = " from {} to {}".format(*cohort.index_period) if cohort.index_period[0].year > 1 else ""
    yield "Index date", _ENTRIES[cohort.entry].format(" or ".join(cohort.index) + period)
    gaps = f" Gaps in coverage of up to {cohort.max_gap_days} days are bridged." if cohort.max_gap_days else ""
    yield "Eligibility", "; ".join(eligibility) + f".{gaps}"
    yield from _arms(study)
    horizon = f"{follow_up.horizon_days:,} days ({follow_up.horizon_days / DAYS_IN_YEAR:.1f} years)"
    yield "Horizon", f"{horizon}. Follow-up ends at death, at the end of coverage or at the end of the data."
    if follow_up.censors:
        ends = [
            f"{' or '.join(events)}{f' in the arm {named(arm)}' if arm else ''}"
            for arm, events in follow_up.censors.items()
        ]
        grace = " Nothing ends it while a person is untreated in the grace period." if study.treatment.has_grace else ""
        yield (
            "On treatment",
            f"Follow-up also ends on the day before the first {', and '.join(ends)}.{grace} The results are for a "
            "world in which everyone stayed on treatment.",
        )
    covariates = [f"{named(name)} ({covariate_in_words(study, each)})" for name, each in study.covariates.items()]
    yield "Covariates", "; ".join(covariates) + "." if covariates else "None."
    if study.time_varying:
        usual = (-follow_up.period, -1)
        varying = {name: replace(each, window=each.window or usual) for name, each in study.time_varying.items()}
        text = "; ".join(f"{named(name)} ({covariate_in_words(study, each)})" for name, each in varying.items())
        counted = f"Counted from the first day of each period of {follow_up.period} days"
        yield "Time-varying covariates", f"{counted}: {text}."
    for name, event in study.events.items():
        yield f"Event: {name}", event_in_words(study, event)
    for name, outcome in study.outcomes.items():
        yield f"Outcome: {named(name)}", outcome_in_words(study, outcome)
    for name, systems in study.codes.items():
        yield f"Codes: {name}", "; ".join(f"{system} {', '.join(codes)}" for system, codes in systems.items())


def _arms(study: Study) -> Iterator[tuple[str, str]]:
    treatment, named = study.treatment, Labels(study.report.labels).beside
    start, end = treatment.window
    if treatment.is_one_group:
        yield "Comparators", "None: everyone is in one group."
        yield "Time zero", "Day 0, the index date."
        return
    compared = f"{', '.join(map(named, treatment.compared))} against {named(treatment.reference)}"
    if treatment.column:
        yield "Comparators", f"{compared}, by each person's {treatment.column}."
        yield "Time zero", f"Day {end}." if end else "Day 0, the index date."
    elif treatment.has_grace:
        yield "Comparators", f"{compared}, as strategies with a grace period from day {start} to day {end}."
        yield (
            "Grace period",
            f"Each arm is a strategy: to start that treatment first, in days {start} to {end}, at the times when like "
            f"people do. Under {named(UNTREATED)}, nothing is started in those days. Someone who dies or is lost "
            "untreated in them counts under every strategy. The estimate is biased if people go untreated because "
            "they are about to die of something that the covariates do not show.",
        )
        yield "Time zero", f"Day {start}, the first day of the grace period."
    else:
        yield "Comparators", f"{compared}, by the treatments seen in days {start} to {end}."
        yield "Time zero", f"Day {end}, the last day of the treatment window."


def _perspective(study: Study) -> str:
    if study.cost.amount != "paid":
        return "Payers and patients: allowed amounts."
    if study.source.layout != "omop" or study.source.paid_column == "paid_by_payer":
        return "The payer: paid amounts."
    if study.source.paid_column == "total_paid":
        return "Payers and patients: the total that they paid."
    return "The payer: paid amounts. Where the data lack the payer's part, the total that payers and patients paid."


def _valuation(study: Study, settings: list[str]) -> Iterator[tuple[str, str]]:
    valuation, cost, labels = study.valuation, study.cost, Labels(study.report.labels)
    yield "Perspective", study.report.perspective or _perspective(study)
    timing = "spread over its days" if cost.allocation == "prorate" else "counted on its first day"
    days = f"from day {study.treatment.window[0]} to the horizon"
    present = [setting for setting in cost.settings if setting in settings]
    what = f"{cost.amount.capitalize()} amounts of {', '.join(present) or 'no'} claims, {days}."
    if absent := [setting for setting in cost.settings if setting not in settings]:
        what += f" The data have no cost of {', '.join(absent)} claims for these people."
    if name := study.analysis.cost:
        defined = outcome_in_words(study, study.outcomes[name])
        what = f"The outcome {labels.beside(name)}, in {cost.amount} amounts. {defined}"
    cap = f" A person's cost is held at {cost.cap:,.15g}." if cost.cap else ""
    yield "Costs", f"{what} A claim, or a line with its own date, is {timing}.{cap}"
    for name, price in study.prices.items():
        yield f"Price: {labels.beside(name)}", price_in_words(price)
    yield "Currency", study.report.currency
    index = ", ".join(f"{year}: {value:g}" for year, value in valuation.price_index.items())
    yield "Price year", f"{valuation.price_year}, by the index {index}." if index else "None: amounts are as paid."
    rates = f"Costs {valuation.discount_costs * 100:g}% and effects {valuation.discount_effects * 100:g}% a year."
    yield "Discounting", rates if valuation.discount_costs or valuation.discount_effects else "None."
    if study.lifetime:
        yield "Lifetime", lifetime_in_words(study.lifetime, not study.treatment.is_one_group)
    if study.budget:
        yield "Budget", budget_in_words(study.budget)
    if name := study.analysis.effect:
        unit = f"The outcome {labels.beside(name)}. One unit of effect is one {study.effect_unit}."
        yield "Effect", "None: the study is of cost alone." if name == NO_EFFECT else unit
        return
    is_for_life = study.lifetime or study.analysis.life_years == "lifetime"
    span = "over a lifetime, extrapolated" if is_for_life else "up to the horizon"
    utilities = []
    if valuation.effect_unit == "QALY":
        utilities = [f"{labels(arm)} {valuation.utility_of(arm, required=True):g}" for arm in study.treatment.arms]
    for name, state in valuation.states.items():
        utilities.append(f"{name} {state.utility:g} for {f'{state.days} days' if state.days else 'life'}")
    yield "Effect", f"QALYs {span}. Utilities: {', '.join(utilities)}." if utilities else f"Life-years {span}."


def analysis_protocol(
    analysis: Analysis,
    method: str,
    models: Mapping[str, str],
    skewed: Sequence[str],
    left_out: Sequence[str],
    replicates: str,
    clusters: str | None,
    compares: bool,
) -> pl.DataFrame:
    """Return the protocol's rows on what was run. The method and each model come in their own words."""
    target = f"The target population is {_TARGETS[analysis.target]}."
    rows = [("Method", f"{method}. {target if compares else 'With one group, it adjusts for censoring alone.'}")]
    models = {"Censoring model": "None: nobody is censored.", **models}
    rows += [(item, models[item]) for item in _ORDER_OF_MODELS if item in models]
    rows += [(item, text) for item, text in models.items() if item not in _ORDER_OF_MODELS]
    if skewed:
        how = "Each is replaced by its normal scores, the normal quantiles of its ranks, in every default formula."
        rows.append(("Heavily skewed covariates", f"{', '.join(skewed)}. {how}"))
    if left_out:
        why = "Each is the same for everyone, or follows from the other terms."
        rows.append(("Terms left out", f"{', '.join(left_out)}. {why}"))
    intervals = f"{analysis.level * 100:g}% percentile intervals from {analysis.bootstrap:,}"
    together = f" Rows with the same {clusters} are drawn together." if clusters else ""
    rows.append(("Uncertainty", f"{intervals} {replicates}.{together}" if analysis.bootstrap else "Not estimated."))
    if analysis.subgroups:
        rows.append(("Subgroups", ", ".join(analysis.subgroups)))
    assumed = "No unmeasured confounding, and censoring" if compares else "Censoring"
    rows.append(("Assumptions", f"{assumed} that depends only on what its model holds."))
    return _table(rows)
