"""Which column of a table of people is which, and the checks that any of its columns must pass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from claims_ce.errors import DataError, StudyError, suggest
from claims_ce.estimation.inputs.data import Array
from claims_ce.study.lifetime import LifetimeOfTable
from claims_ce.study.prices import Budget, CostLimits


@dataclass(frozen=True)
class OutcomeRole:
    """A column with an outcome. One of the same name among the periods is its history."""

    name: str
    kind: str | None = None  # as in `OutcomeData`; by default from the values
    settled: str | None = None  # the column of times from which it is final
    exposure: str | None = None
    per: float = 1.0
    averted: bool = False
    control: bool = False
    is_difference: bool = False  # of two outcomes of its kind, and so without their bounds


@dataclass(frozen=True, kw_only=True)
class Roles:
    arm: str
    reference: Any
    cost: str
    effect: str | None  # follow-up time, or with no `event` an uncensored measure
    event: str | None = None
    horizon: float | None = None
    covariates: Sequence[str] = ()
    code_lists: Sequence[str] = ()  # covariates that are lists of codes
    compare: Sequence[Any] = ()
    id: str | None = None
    time_varying: Sequence[str] = ()
    qaly: str | None = None
    cost_parts: Sequence[str] = ()  # for each, the periods have a column <cost>_<part>
    days_in_unit: float | None = None
    outcomes: Sequence[OutcomeRole] = ()
    named_effect: str | None = None  # the one of `outcomes` that is the effect
    cost_only: bool = False
    stopped: str | None = None
    cluster: str | None = None
    missing: Sequence[str] = ()  # the covariates that may be
    entered: str | None = None  # the index date, in years
    spending: str | None = None  # These two are columns of the periods.
    admissions: str | None = None
    is_one_group: bool = False  # Everyone is in the reference arm, and nothing is compared.
    grace_days: int = 0
    start_day: str | None = None  # missing for those who start no treatment in the grace period
    paid_cost: str | None = None  # the cost as it was paid, if `cost` is at other prices
    prices: Mapping[str, float] = field(default_factory=dict)  # The periods have a column for each of these multiples.
    limits: CostLimits = field(default_factory=CostLimits)  # within which the cost is already held
    budget: Budget | None = None  # The periods have a column for each of its years.
    lifetime: LifetimeOfTable | None = None
    is_valued: bool = False  # The cost is already discounted, and restated in the prices of one year.

    def outcome(self, name: str | None) -> OutcomeRole | None:
        return next((each for each in self.outcomes if each.name == name), None)


def arm_label(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def column(frame: pl.DataFrame, name: str, role: str) -> pl.Series:
    """Return a column with no missing value, as numbers or as text."""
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
        other_way = ' Listed as a covariate with missing = "level", it keeps them in.' if role == "covariates" else ""
        raise DataError(
            f'{role}: "{name}" is missing or infinite in {missing:,} of {len(values):,} rows. Fill those in, or '
            f"leave out the column or those people.{other_way}"
        )
    return values


def numbers(frame: pl.DataFrame, name: str, role: str) -> Array:
    values = column(frame, name, role)
    if not values.dtype.is_numeric():
        raise DataError(f'{role}: the column "{name}" holds text. Convert it to numbers.')
    return values.to_numpy()


def with_gaps(frame: pl.DataFrame, name: str, role: str, filling: float, allowed: Array | bool = True) -> Array:
    """Return a column of numbers, with `filling` where it is missing in the `allowed` rows."""
    if name in frame.columns and (frame.schema[name].is_numeric() or frame.schema[name] in (pl.Boolean, pl.Null)):
        given = frame.get_column(name).cast(pl.Float64).fill_nan(None)
        gaps = given.is_null().to_numpy() & allowed
        frame = pl.DataFrame([given.fill_null(0).zip_with(pl.Series(gaps), given)])
        return np.where(gaps, filling, numbers(frame, name, role))
    return numbers(frame, name, role)


def flags(frame: pl.DataFrame, name: str, role: str, meaning: str) -> Array:
    values = numbers(frame, name, role)
    if not np.isin(values, (0, 1)).all():
        raise DataError(f'{role}: "{name}" holds values other than 0 and 1. Write 1 for {meaning}, 0 otherwise.')
    return values == 1
