"""A caller's table as a Polars frame, converted once, at the door."""

from typing import Any

import pandas
import polars as pl
import pyarrow

from claims_ce.errors import DataError
from claims_ce.estimation.inputs.roles import arm_label


def to_polars(frame: Any) -> pl.DataFrame:
    """Return the table. Categories of any type become text, since numbers would be fitted as a straight line."""
    if isinstance(frame, pl.LazyFrame):
        return frame.collect()
    if isinstance(frame, pyarrow.Table) and any(map(pyarrow.types.is_dictionary, frame.schema.types)):
        frame = frame.to_pandas()
    try:
        if isinstance(frame, pandas.DataFrame):
            return pl.DataFrame([_column(str(name), values) for name, values in frame.items()])
        return pl.DataFrame(frame)
    except (TypeError, ValueError, pl.exceptions.PolarsError):
        raise DataError(
            f"A {type(frame).__name__} cannot be read as a table. Pass a Polars, pandas or Arrow frame whose columns "
            "have distinct names."
        ) from None


def _column(name: str, values: pandas.Series) -> pl.Series:
    if isinstance(values.dtype, pandas.CategoricalDtype):
        levels = pl.Series(name, [*map(arm_label, values.cat.categories), None], pl.String)
        return levels.gather(values.cat.codes.to_numpy().astype(int) % len(levels))
    try:
        return pl.Series(name, pyarrow.array(values, from_pandas=True))
    except (TypeError, ValueError, pyarrow.ArrowException):
        # Mixed types. This is an error only if the column is used.
        return pl.Series(name, [[]] * len(values), pl.List(pl.Null))
