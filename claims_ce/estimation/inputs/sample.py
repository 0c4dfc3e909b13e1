"""Checks a table of people and turns it into arrays, in an order that does not depend on the order of its rows."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from claims_ce.errors import ClaimsCEError, DataError, StudyError, suggest
from claims_ce.estimation.inputs.codes import Codes, read_codes
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.follow_up import beyond_follow_up, longest_is_complete
from claims_ce.estimation.inputs.further import read_outcome, with_outcomes
from claims_ce.estimation.inputs.missing import as_levels, filled
from claims_ce.estimation.inputs.prices import PricedPart
from claims_ce.estimation.inputs.roles import Roles, arm_label, column, flags, numbers, with_gaps
from claims_ce.estimation.inputs.rounding import snapped
from claims_ce.study.analysis import Analysis
from claims_ce.study.formula import formula_variables
from claims_ce.study.prices import Budget
from claims_ce.support.quoting import listable, masked, masks_of, people_by_level

MAX_LEVELS = 100
_OUTCOME_NAMES = ("time", "effect", "died")


@dataclass(frozen=True)
class Sample:
    data: Data
    variables: pl.DataFrame  # what formulas can use: the arm, the covariates and any other column that they name
    covariates: tuple[str, ...]
    set_by_arm: tuple[str, ...]  # variables that follow from the arm, such as a 0/1 column per treatment
    aliases: dict[str, str]
    ids: pl.Series | None = None
    varying: pl.DataFrame | None = None  # time-varying covariates, a row for each person and period of follow-up
    varying_person: Array = field(default_factory=lambda: np.zeros(0, int))
    indicators: dict[str, str] = field(default_factory=dict)  # for a number with gaps, the covariate that marks them
    cluster_name: str | None = None
    codes: Codes | None = None
    scores: tuple[str, ...] = ()  # the covariates that stand for the codes
    constant: tuple[str, ...] = ()  # the covariates that were left out, since everyone has the same value
    subgroups: dict[str, pl.Series] = field(default_factory=dict)  # No model of the main result sees these.
    entered: Array | None = None  # the index date, in years
    rows: Array = field(default_factory=lambda: np.zeros(0, int))  # each person's row in the table that was given
    prices: tuple[PricedPart, ...] = ()
    budget: Budget | None = None

    @contextmanager
    def masking_levels(self) -> Iterator[None]:
        """Mask the levels that few people have in any error raised within, since such a level may be a stray id."""
        try:
            yield
        except ClaimsCEError as error:
            masks: dict[str, str] = {}
            columns = (*self.variables.drop("arm"), *self.subgroups.values())
            for values in (each for each in columns if each.n_unique() <= MAX_LEVELS):
                counts = people_by_level(values, self.data.sampling_unit)
                by_label = {arm_label(level): count for level, count in counts.items()}
                masks |= masks_of(by_label, () if self.ids is None else self.ids)
            raise type(error)(masked(str(error), masks)) from None

    @property
    def time_varying(self) -> tuple[str, ...]:
        return () if self.varying is None else tuple(self.varying.columns)


def make_sample(frame: pl.DataFrame, roles: Roles, settings: Analysis, period_starts: Array | None = None) -> Sample:
    if frame.is_empty():
        raise DataError("The table of people has no rows. Check how it was filtered.")
    labels = as_levels(column(frame, roles.arm, "arm"))
    arms, compared = _arms(labels, roles)
    aliases = {roles.effect or "effect": "time", "effect": "time"} | ({roles.event: "died"} if roles.event else {})
    by_level = filled(frame, roles, settings.subgroups)[0] if settings.subgroups else frame
    subgroups = {name: labels if name == "arm" else column(by_level, name, "subgroups") for name in settings.subgroups}
    frame, indicators = filled(frame, roles, settings.censoring_strata)
    roles = replace(roles, covariates=[*roles.covariates, *dict.fromkeys(indicators.values())])
    variables = pl.DataFrame([labels.alias("arm"), *_variables(frame, roles, settings, aliases)])
    measure = numbers(frame, roles.effect, "effect") if roles.effect else np.zeros(frame.height)
    died = _deaths(frame, roles, measure)
    measure = snapped(measure, np.array([roles.horizon] if roles.horizon else []))
    censored = np.zeros(frame.height, bool) if died is None else ~died & (measure < (roles.horizon or np.inf))
    if cost_role := roles.outcome(roles.cost):  # An outcome of cost is net of what was paid back, and may be below 0.
        cost = read_outcome(frame, cost_role, roles, measure, censored).values
    else:
        cost = with_gaps(frame, roles.cost, "cost", 0.0, censored)
        if (cost < 0).any():
            raise DataError(f'cost: "{roles.cost}" is negative for {(cost < 0).sum():,} people. Set those totals to 0.')
    stopped = flags(frame, roles.stopped, "stopped", "leaving the treatment") if roles.stopped else None
    cluster = _clusters(frame, roles.cluster)

    ids = _ids(frame, roles.id)
    paid = numbers(frame, roles.paid_cost, "cost") if roles.paid_cost else cost
    keys = [pl.Series(measure), pl.Series(paid), *([] if died is None else [pl.Series(died)])]
    keys += [ids] if ids is not None else variables.get_columns()[::-1]
    named = [name for each in roles.outcomes for name in (each.name, each.settled) if name in frame.columns]
    keys += [*(pl.Series(each) for each in (stopped, cluster) if each is not None), *map(frame.get_column, named)]
    if ids is None:
        keys += [frame[name].cast(pl.List(pl.String)).list.sort().list.join(" ") for name in roles.code_lists]
    keys += subgroups.values()  # Last, so that they order only the people who are alike in all else.
    keyed = pl.DataFrame({str(index): key for index, key in enumerate(keys)})
    order = keyed.select(pl.arg_sort_by(keyed.columns)).to_series().to_numpy()
    variables = variables[order]
    data = Data(
        arms=arms,
        compared=compared,
        arm=variables["arm"].replace_strict(arms, range(len(arms))).to_numpy().astype(np.intp),
        measure=measure[order],
        died=None if died is None else died[order],
        cost=cost[order],
        horizon=roles.horizon or np.inf,
        restricted=settings.life_years == "restricted",
        period_starts=period_starts,
        days_in_unit=roles.days_in_unit,
        stopped=None if stopped is None else stopped[order],
        cluster=None if cluster is None else cluster[order],
        grace_days=roles.grace_days,
        start_day=with_gaps(frame, roles.start_day, "start_day", np.inf)[order] if roles.start_day else None,
        paid_cost=paid[order] if roles.paid_cost else None,
    )
    data = with_outcomes(data, frame[order] if roles.outcomes else frame, roles)
    if roles.qaly:
        data = replace(data, qalys=numbers(frame, roles.qaly, "qaly")[order])
    everyone = np.ones(data.size, bool)
    if data.horizon < np.inf and data.settled is None and not longest_is_complete(data, everyone):
        raise beyond_follow_up(data, "", [everyone, *data.members])
    distinct = variables.drop(roles.covariates).group_by("arm").n_unique().drop("arm")
    set_by_arm = ("arm", *(series.name for series in distinct if series.max() == 1))
    constant = tuple(name for name in roles.covariates if variables[name].n_unique() == 1)
    covariates = tuple(name for name in roles.covariates if name not in constant)
    return Sample(
        data,
        variables,
        covariates,
        set_by_arm,
        aliases,
        None if ids is None else ids[order],
        constant=constant,
        subgroups={name: values[order] for name, values in subgroups.items()},
        entered=numbers(frame, roles.entered, "entered")[order] if roles.entered else None,
        rows=order,
        codes=read_codes([frame[name] for name in roles.code_lists], order) if roles.code_lists else None,
        indicators=indicators,
        cluster_name=None if cluster is None else roles.cluster,
    )


def _clusters(frame: pl.DataFrame, name: str | None) -> Array | None:
    """Return each row's cluster as a number from 0, or None if no two rows share one."""
    if name is None:
        return None
    column(frame, name, "cluster")
    ranks = id_text(frame.get_column(name)).rank("dense").to_numpy().astype(np.intp) - 1
    return ranks if ranks.max() + 1 < len(ranks) else None


def _arms(labels: pl.Series, roles: Roles) -> tuple[tuple[str, ...], int]:
    present = labels.unique().sort().to_list()
    if len(present) > MAX_LEVELS:
        raise DataError(f'arm: "{roles.arm}" has {len(present):,} distinct values. Name the column of treatments.')
    reference = arm_label(roles.reference)
    others = map(arm_label, roles.compare) if roles.compare else (arm for arm in present if arm != reference)
    compared = [reference, *others]
    for arm in compared:
        if arm not in present:
            choices = listable(dict(labels.rename("arm").value_counts().sort("arm").iter_rows()))
            raise DataError(f'arm: nobody is in the arm "{arm}". {suggest(arm, choices)}')
    if (len(compared) < 2 and not roles.is_one_group) or len(set(compared)) < len(compared):
        raise DataError(
            f'arm: there is nothing to compare with "{reference}". Supply other arms, each once. For one group, '
            "leave out arm and reference."
        )
    return (*compared, *(arm for arm in present if arm not in compared)), len(compared)


def _variables(frame: pl.DataFrame, roles: Roles, settings: Analysis, aliases: Mapping[str, str]) -> list[pl.Series]:
    late = {roles.cost, roles.qaly, *(each.name for each in roles.outcomes)}
    for name in roles.covariates:
        if name in (roles.arm, roles.stopped, *aliases, *late):
            raise StudyError(f'covariates: "{name}" is the arm or an outcome. List only what is known at time zero.')
        if name in ("arm", *_OUTCOME_NAMES) or "`" in name or list(roles.covariates).count(name) > 1:
            raise StudyError(f'covariates: "{name}" is repeated, or has a meaning in formulas. Rename the column.')
    named = {name for written in settings.formulas if written for name in formula_variables(written)}
    if outcomes := named & late - set(roles.covariates):
        raise StudyError(f'A formula uses "{min(outcomes)}", which is an outcome. Remove it.')
    named = (named & set(frame.columns)) - {*aliases, *_OUTCOME_NAMES, *roles.time_varying}
    wanted = [*roles.covariates, *sorted(named), *settings.censoring_strata]
    names = [name for name in dict.fromkeys(wanted) if name != "arm"]
    series = [column(frame, name, "covariates") for name in names]
    for values in series:
        if not values.dtype.is_numeric() and values.n_unique() > MAX_LEVELS:
            raise DataError(
                f'covariates: "{values.name}" is text with {values.n_unique():,} distinct values; the limit is '
                f"{MAX_LEVELS}. Convert it to numbers, or group its values."
            )
    return series


def _deaths(frame: pl.DataFrame, roles: Roles, measure: Array) -> Array | None:
    if roles.event is None:
        if roles.horizon or roles.qaly:
            raise StudyError("horizon and qaly apply to survival times. Name the event column, or leave them out.")
        if roles.stopped or any(each.settled for each in roles.outcomes):
            raise StudyError("stopped, and the times at which outcomes are settled, need follow-up. Name it as time=.")
        return None
    died = flags(frame, roles.event, "event", "a death")
    if (measure <= 0).any():
        raise DataError(
            f'effect: "{roles.effect}" is zero or negative for {(measure <= 0).sum():,} people. A survival time must '
            "be positive: count the first day as one day."
        )
    return died


def _ids(frame: pl.DataFrame, name: str | None) -> pl.Series | None:
    if name is None:
        return None
    column(frame, name, "id")
    ids = frame.get_column(name)
    if repeats := len(ids) - ids.n_unique():
        raise DataError(
            f'id: "{name}" repeats in {repeats:,} rows. Supply one row per person; for '
            "repeated entries give each an id, and name the person as cluster=."
        )
    return id_text(ids)


def id_text(ids: pl.Series) -> pl.Series:
    """Return the ids as text, in which 7 and 7.0 are the same person."""
    return ids.cast(pl.String).str.strip_suffix(".0") if ids.dtype.is_float() else ids.cast(pl.String)
