"""Checks a table of people and turns it into arrays, in an order that does not depend on the order of its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from claims_ce.errors import DataError, EstimationError, StudyError, suggest
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.follow_up import beyond_follow_up, longest_is_complete
from claims_ce.estimation.inputs.rounding import snapped
from claims_ce.study.analysis import Analysis
from claims_ce.study.formula import formula_variables

MAX_LEVELS = 100
_OUTCOME_NAMES = ("time", "effect", "died")


@dataclass(frozen=True, kw_only=True)
class Roles:
    """Which column is which."""

    arm: str
    reference: Any
    cost: str
    effect: str
    event: str | None = None
    horizon: float | None = None
    covariates: Sequence[str] = ()
    compare: Sequence[Any] = ()
    id: str | None = None
    time_varying: Sequence[str] = ()
    qaly: str | None = None
    cost_parts: Sequence[str] = ()  # for each, the periods have a column <cost>_<part>
    days_in_unit: float | None = None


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
    cost_parts: dict[str, Array] = field(default_factory=dict)  # cost by setting, person by period

    @property
    def time_varying(self) -> tuple[str, ...]:
        return () if self.varying is None else tuple(self.varying.columns)


def arm_label(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def column(frame: pl.DataFrame, name: str, role: str) -> pl.Series:
    """A column with no missing value, as numbers or as text."""
    if name not in frame.columns:
        raise StudyError(f'{role}: there is no column "{name}". {suggest(str(name), frame.columns)}')
    values = frame.get_column(name)
    if values.dtype.is_numeric() or values.dtype == pl.Boolean:
        values = values.cast(pl.Float64)
        missing = values.null_count() + int((~values.is_finite()).sum())
    elif values.dtype.is_temporal() or values.dtype.is_nested() or values.dtype.is_extension():
        raise DataError(
            f'{role}: the column "{name}" holds dates, lists or mixed types. Convert it to numbers or text.'
        )
    else:
        values = values.cast(pl.String)
        missing = values.null_count()
    if missing:
        hint = "" if values.dtype.is_numeric() else ' (a category "unknown" will do)'
        raise DataError(
            f'{role}: "{name}" is missing or infinite in {missing:,} of {len(values):,} rows. Fill those in{hint}, or '
            "leave out the column or those people."
        )
    return values


def numbers(frame: pl.DataFrame, name: str, role: str) -> Array:
    values = column(frame, name, role)
    if not values.dtype.is_numeric():
        raise DataError(f'{role}: the column "{name}" holds text. Convert it to numbers.')
    return values.to_numpy()


def make_sample(frame: pl.DataFrame, roles: Roles, settings: Analysis, period_starts: Array | None = None) -> Sample:
    if frame.is_empty():
        raise DataError("The table of people has no rows. Check how it was filtered.")
    labels = column(frame, roles.arm, "arm")
    labels = labels.replace_strict({value: arm_label(value) for value in labels.unique()}, return_dtype=pl.String)
    arms, compared = _arms(labels, roles)
    aliases = {roles.effect: "time", "effect": "time"} | ({roles.event: "died"} if roles.event else {})
    variables = pl.DataFrame([labels.alias("arm"), *_variables(frame, roles, settings, aliases)])
    measure = numbers(frame, roles.effect, "effect")
    died = _deaths(frame, roles, measure)
    measure = snapped(measure, np.array([roles.horizon] if roles.horizon else []))
    if died is not None and frame.schema.get(roles.cost, pl.String).is_numeric():  # A censored cost may be missing.
        given, censored = frame.get_column(roles.cost).cast(pl.Float64), ~died & (measure < (roles.horizon or np.inf))
        frame = frame.with_columns(given.fill_nan(None).fill_null(0).zip_with(pl.Series(censored), given))
    cost = numbers(frame, roles.cost, "cost")
    if (cost < 0).any():
        raise DataError(f'cost: "{roles.cost}" is negative for {(cost < 0).sum():,} people. Set those totals to 0.')

    ids = _ids(frame, roles.id)
    keys = [pl.Series(measure), pl.Series(cost), *([] if died is None else [pl.Series(died)])]
    keys += [ids] if ids is not None else variables.get_columns()[::-1]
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
    )
    if roles.qaly:
        data = replace(data, qalys=numbers(frame, roles.qaly, "qaly")[order])
    if data.horizon < np.inf and not longest_is_complete(data, everyone := np.ones(data.size, bool)):
        raise beyond_follow_up(data, "", [everyone, *(data.arm == arm for arm in range(compared))])
    distinct = variables.drop(name for name in roles.covariates).group_by("arm").n_unique().drop("arm")
    set_by_arm = ("arm", *(series.name for series in distinct if series.max() == 1))
    return Sample(data, variables, tuple(roles.covariates), set_by_arm, aliases, None if ids is None else ids[order])


def _arms(labels: pl.Series, roles: Roles) -> tuple[tuple[str, ...], int]:
    present = labels.unique().sort().to_list()
    if len(present) > MAX_LEVELS:
        raise DataError(f'arm: "{roles.arm}" has {len(present):,} distinct values. Name the column of treatments.')
    reference = arm_label(roles.reference)
    compared = [
        reference,
        *(map(arm_label, roles.compare) if roles.compare else (a for a in present if a != reference)),
    ]
    for arm in compared:
        if arm not in present:
            raise DataError(f'arm: nobody is in the arm "{arm}". {suggest(arm, present)}')
    if len(compared) < 2 or len(set(compared)) < len(compared):
        raise DataError(f'arm: there is nothing to compare with "{reference}". Supply other arms, each once.')
    return (*compared, *(arm for arm in present if arm not in compared)), len(compared)


def _variables(frame: pl.DataFrame, roles: Roles, settings: Analysis, aliases: Mapping[str, str]) -> list[pl.Series]:
    for name in roles.covariates:
        if name in (roles.arm, roles.cost, roles.qaly, *aliases):
            raise StudyError(f'covariates: "{name}" is the arm or an outcome. List only what is known at time zero.')
        if name in ("arm", *_OUTCOME_NAMES) or "`" in name or list(roles.covariates).count(name) > 1:
            raise StudyError(f'covariates: "{name}" is repeated, or has a meaning in formulas. Rename the column.')
    named = {name for written in settings.formulas if written for name in formula_variables(written)}
    for name in sorted(named & {roles.cost, roles.qaly} - set(roles.covariates)):
        raise StudyError(f'A formula uses "{name}", which is an outcome. Remove it.')
    named = (named & set(frame.columns)) - {*aliases, *_OUTCOME_NAMES, *roles.time_varying}
    grouping = (*settings.censoring_strata, *settings.subgroups)
    names = [name for name in dict.fromkeys([*roles.covariates, *sorted(named), *grouping]) if name != "arm"]
    series = [column(frame, name, "covariates") for name in names]
    for values in series:
        if not values.dtype.is_numeric() and values.n_unique() > MAX_LEVELS:
            raise DataError(
                f'covariates: "{values.name}" is text with {values.n_unique():,} distinct values; the limit is '
                f"{MAX_LEVELS}. Convert it to numbers, or group its values."
            )
        if values.name in roles.covariates and values.n_unique() == 1:
            raise EstimationError(
                f'covariates: "{values.name}" is constant, so its effect cannot be estimated. Remove it, or check '
                "its codes, setting and window."
            )
    return series


def _deaths(frame: pl.DataFrame, roles: Roles, measure: Array) -> Array | None:
    if roles.event is None:
        if roles.horizon or roles.qaly:
            raise StudyError("horizon and qaly apply to survival times. Name the event column, or leave them out.")
        return None
    event = numbers(frame, roles.event, "event")
    if not np.isin(event, (0, 1)).all():
        raise DataError(f'event: "{roles.event}" holds values other than 0 and 1. Write 1 for a death, 0 otherwise.')
    if (measure <= 0).any():
        raise DataError(
            f'effect: "{roles.effect}" is zero or negative for {(measure <= 0).sum():,} people. A survival time must '
            "be positive: count the first day as one day."
        )
    return event == 1


def _ids(frame: pl.DataFrame, name: str | None) -> pl.Series | None:
    if name is None:
        return None
    column(frame, name, "id")
    ids = frame.get_column(name)
    if repeats := len(ids) - ids.n_unique():
        raise DataError(f'id: "{name}" repeats in {repeats:,} rows. Supply one row per person.')
    return id_text(ids)


def id_text(ids: pl.Series) -> pl.Series:
    """7 and 7.0 are the same person."""
    return ids.cast(pl.String).str.strip_suffix(".0") if ids.dtype.is_float() else ids.cast(pl.String)
