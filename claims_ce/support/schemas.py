"""Runs Pandera with the schemas in schemas/. Pandera takes a second to load, so import this module only to use it."""

from functools import cache
from typing import Any

import pandera.polars as pandera
import polars as pl
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaErrors
from pandera.extensions import register_check_method

from claims_ce.support.resources import ROOT


@register_check_method(statistics=["first", "last"])
def dates_in_order(rows: Any, *, first: str, last: str) -> pl.LazyFrame:
    passes: pl.LazyFrame = rows.lazyframe.select((pl.col(first) <= pl.col(last)).fill_null(True))
    return passes


@cache
def pandera_schema(name: str) -> Any:
    return pandera.DataFrameSchema.from_yaml(ROOT / "schemas" / f"{name}.yaml")


def failures(schema: Any, frame: pl.DataFrame) -> pl.DataFrame | None:
    """Return Pandera's table of the cases that fail, if any do. No variable of the environment can switch it off."""
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        try:
            schema.validate(frame, lazy=True)
        except SchemaErrors as errors:
            cases: pl.DataFrame = errors.failure_cases
            return cases
    return None
