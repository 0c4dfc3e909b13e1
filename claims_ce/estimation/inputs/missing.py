"""Keeps the people whose covariate is missing, by giving them a level of their own."""

from collections.abc import Collection

import polars as pl

from claims_ce.errors import DataError
from claims_ce.estimation.inputs.roles import Roles, arm_label

LEVEL = "(missing)"


def as_levels(values: pl.Series) -> pl.Series:
    """Return each value as the text that names its level."""
    labels = {value: arm_label(value) for value in values.drop_nulls().unique()}
    return values.replace_strict(labels, default=LEVEL, return_dtype=pl.String)


def filled(frame: pl.DataFrame, roles: Roles, grouping: Collection[str]) -> tuple[pl.DataFrame, dict[str, str]]:
    """Return the frame with `roles.missing` filled in, and for each number the new column that marks its gaps.

    A number gets its median there. One that forms groups, or has a single value, becomes a category instead.
    """
    indicators: dict[str, str] = {}
    for values in (frame.get_column(name) for name in roles.missing if name in frame.columns):
        name, numeric = values.name, values.dtype.is_numeric() or values.dtype == pl.Boolean
        values = values.cast(pl.Float64).fill_nan(None) if numeric else values
        gaps = values.is_null()
        if gaps.all():
            raise DataError(f'covariates: "{name}" is missing for everyone. Check that column, or leave it out.')
        if not gaps.any() or values.dtype.is_temporal():
            continue
        if numeric and name not in grouping and values.n_unique() > 2:
            # Two columns that are missing together share one indicator, which would otherwise repeat.
            same = [other for other in indicators.values() if frame[other].equals(gaps)]
            indicators[name] = same[0] if same else f"{name} {LEVEL}"
            frame = frame.with_columns(values.fill_null(values.median()), gaps.alias(indicators[name]))
        else:
            frame = frame.with_columns(as_levels(values))
    return frame, indicators
