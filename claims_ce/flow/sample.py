"""Hands a cohort to estimation: in years, with each of its columns in the role that the study gives it."""

from dataclasses import replace

import polars as pl

from claims_ce.cohort import Cohort
from claims_ce.cohort.arms import require_arms
from claims_ce.estimation.inputs.histories import prepare
from claims_ce.estimation.inputs.roles import OutcomeRole, Roles
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.study import Study
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.lifetime import AGE, SEX, LifetimeOfTable
from claims_ce.study.prices import PAID_COST
from claims_ce.study.sections import ADMISSIONS, DAYS_IN_YEAR, UNCAPPED_COST
from claims_ce.study.selections import COMPLETE, LAST_DAY
from claims_ce.study.source import SETTINGS
from claims_ce.study.timing import OTHER_ENDINGS
from claims_ce.study.treatment import TREATMENT_DAY

_ENTRY, _STOPPED, _ENTERED, _START_DAY, _PAID = "`entry", "`stopped", "`entered", "`start day", "`paid"


def sample_of(cohort: Cohort, study: Study) -> Sample:
    """Return the cohort as estimation takes it. Its costs are already discounted and restated, claim by claim."""
    require_arms(cohort.frame, cohort.warnings, study)
    analysis, every, on_treatment = study.analysis, study.cohort.entry == "every", bool(study.follow_up.censors)
    entry = (pl.format("{} {}", "person_id", "index_date") if every else pl.col("person_id")).alias(_ENTRY)
    stopped = ~pl.col("censor_reason").is_in(OTHER_ENDINGS).fill_null(True)
    frame = cohort.frame.with_columns(entry, stopped.alias(_STOPPED), time=_years(cohort.frame["follow_up_days"]))
    frame = frame.with_columns(_years(frame["index_date"].to_physical()).alias(_ENTERED))
    periods = cohort.periods.with_columns(entry, start=_years(cohort.periods["start_day"]))
    treatment, outcomes = study.treatment, []
    if treatment.has_grace:
        frame = frame.with_columns((pl.col(TREATMENT_DAY) - study.time_zero).alias(_START_DAY))
    for name in study.outcomes:
        frame, periods, role = _with_outcome(frame, periods, study, name)
        outcomes.append(role)
    spending = next((name for name, each in study.paid_histories.items() if each.kind == "cost"), None)
    if study.prices:
        frame = _with_paid_cost(frame, periods, study)
    roles = Roles(
        arm="arm",
        reference=treatment.reference,
        compare=treatment.compared,
        is_one_group=treatment.is_one_group,
        grace_days=treatment.window[1] - study.time_zero + 1 if treatment.has_grace else 0,
        start_day=_START_DAY if treatment.has_grace else None,
        cost=analysis.cost or "cost",
        effect="time",
        event="died",
        horizon=study.follow_up.horizon_days / DAYS_IN_YEAR,
        covariates=[name for name in study.covariates if name not in study.auto],
        code_lists=list(study.auto),
        id=_ENTRY,
        cost_parts=() if analysis.cost else SETTINGS,
        days_in_unit=DAYS_IN_YEAR,
        time_varying=list(study.time_varying),
        qaly="qaly" if study.valuation.states and not analysis.effect else None,
        outcomes=outcomes,
        named_effect=None if analysis.effect == NO_EFFECT else analysis.effect,
        cost_only=analysis.effect == NO_EFFECT,
        stopped=_STOPPED if on_treatment else None,
        cluster=analysis.cluster or ("person_id" if every else None),
        missing=[name for name, each in study.covariates.items() if each.keeps_missing],
        entered=_ENTERED,
        spending=spending or ("cost" if analysis.cost else None),
        admissions=ADMISSIONS if on_treatment else None,
        paid_cost=_PAID if study.prices else None,
        prices={name: price.multiple for name, price in study.prices.items()},
        limits=study.cost_limits,
        budget=study.budget,
        lifetime=LifetimeOfTable(**vars(study.lifetime), age=AGE, sex=SEX) if study.lifetime else None,
        is_valued=True,
    )
    return prepare(frame, periods, roles, analysis, study.valuation)


def _with_paid_cost(frame: pl.DataFrame, periods: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Add the compared cost as it would be without the study's prices."""
    history = PAID_COST if PAID_COST in study.paid_histories else UNCAPPED_COST
    totals = periods.group_by(_ENTRY).agg(pl.col(history).sum().alias(_PAID))
    paid = pl.col(_PAID).clip(None if study.analysis.cost else 0, study.cost.cap)
    if minus := study.compared_cost.minus:
        paid -= pl.col(minus)
    return frame.join(totals, on=_ENTRY, maintain_order="left").with_columns(paid.round(6))


def _years(days: pl.Series) -> pl.Series:
    return pl.Series(days.to_numpy() / DAYS_IN_YEAR)


def _settled_with(study: Study, name: str) -> list[str]:
    """Return the outcomes that must all be final before this one counts as settled. With none, it goes by follow-up.

    Amounts add up if they share their weights, so those with one `until` wait for each other. The cohort's follow-up
    loses nothing of a window that ends with a period, except the joint law of the effect and the cost.
    """
    outcome, analysis = study.outcomes[name], study.analysis
    if not outcome.builds_up:
        return [name]
    if outcome.minus:  # It goes as the part that is settled last, if its days tell which that is.
        other = study.outcomes[outcome.minus]
        if outcome.until or other.until or study.window(other)[1] > study.window(outcome)[1]:
            return [name]
    if outcome.until:
        return [other for other, each in study.outcomes.items() if each.builds_up and each.until == outcome.until]
    last = study.window(outcome)[1]
    days = last + 1 - study.time_zero
    main = [
        study.window(each)[1]
        for other, each in study.outcomes.items()
        if other in (analysis.effect, analysis.cost) and each.builds_up
    ]
    shares = last == study.last_day or (days > 0 and not days % study.follow_up.period and last not in main)
    return [] if shares else [name]


def _with_outcome(
    frame: pl.DataFrame, periods: pl.DataFrame, study: Study, name: str
) -> tuple[pl.DataFrame, pl.DataFrame, OutcomeRole]:
    """Add when the outcome was settled, and for a rate the days alive in its window."""
    outcome = study.outcomes[name]
    role = OutcomeRole(name, "absence" if outcome.absent else outcome.kind, averted=not outcome.more_is_better)
    role = replace(role, control=outcome.control, is_difference=bool(outcome.minus))
    first, end = study.window(outcome)[0] - study.time_zero, pl.col(name + LAST_DAY) + 1 - study.time_zero
    if together := _settled_with(study, name):
        role = replace(role, settled=f"`settled {name}")
        last = pl.max_horizontal(each + LAST_DAY for each in together) + 1 - study.time_zero
        days = frame.select(pl.when(*(each + COMPLETE for each in together)).then(last.clip(0))).to_series()
        frame = frame.with_columns(_years(days).alias(f"`settled {name}"))
    if outcome.per_days:
        role = replace(role, exposure=f"`days {name}", per=outcome.per_days)
        frame = frame.with_columns((end - first).clip(0).alias(f"`days {name}"))
        start = pl.col("start_day")
        since = pl.when(start > 0).then(start.clip(first)).otherwise(first)
        inside = (pl.min_horizontal(end, start + study.follow_up.period) - since).clip(0)
        periods = periods.join(frame.select(_ENTRY, name + LAST_DAY), on=_ENTRY).with_columns(
            inside.alias(f"`days {name}")
        )
    return frame, periods, role
