"""Times that differ from the horizon or from a period's start only by rounding, as in single precision, are equal."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.data import Array

TIME_TOLERANCE = 1e-5  # relative: six significant digits, and less than a day in 250 years


def snapped(values: Array, marks: Array) -> Array:
    """Return each value, or the one of the sorted `marks` that it is as good as equal to."""
    if not len(marks):
        return values
    nearest = marks[np.searchsorted((marks[1:] + marks[:-1]) / 2, values)]
    return np.where(np.abs(values - nearest) <= TIME_TOLERANCE * nearest, nearest, values)


def common_starts(starts: Array, horizon: float | None) -> Array:
    distinct = pl.Series(starts).unique().sort().to_numpy()
    marks = distinct[np.diff(distinct, prepend=-np.inf) > TIME_TOLERANCE * distinct]
    return snapped(snapped(starts, marks), np.array([horizon] if horizon else []))


def common_times(times: Array, starts: Array, person: Array, amounts: Sequence[Array]) -> Array:
    """Return follow-up times rounded to the periods' starts, but not where that would cut off an amount."""
    moved = snapped(times, pl.Series(starts).unique().sort().to_numpy()).copy()
    brief = (starts == moved[person]) & (starts < times[person])
    for amount in amounts:
        kept = person[brief & (amount != 0)]
        moved[kept] = times[kept]
    return moved
