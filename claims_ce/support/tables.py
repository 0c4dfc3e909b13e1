"""The result tables as schemas/ describes them."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from claims_ce.errors import ClaimsCEError
from claims_ce.support.resources import read_yaml

Tables = dict[str, pl.DataFrame]
NAMES: list[str] = read_yaml("schemas/results")["tables"]
PERSON_LEVEL: list[str] = read_yaml("schemas/results")["person_level"]


def described(name: str) -> dict[str, Any]:
    return read_yaml(f"schemas/results/{name}")


def conform(name: str, frame: pl.DataFrame | None = None) -> pl.DataFrame:
    """The table's columns in order and with their types. What is not a number becomes NULL; no frame means no rows."""
    types = {column: _dtype(spec["dtype"]) for column, spec in described(name)["columns"].items()}
    if frame is None or frame.is_empty():
        return pl.DataFrame(schema=types)
    frame = frame.fill_nan(None)
    return frame.select(
        (pl.col(column) if column in frame.columns else pl.lit(None)).cast(dtype).alias(column)
        for column, dtype in types.items()
    )


def _dtype(written: str) -> Any:
    name = written.split("(")[0]
    return {"Decimal": pl.Decimal(38, 4), "Datetime": pl.Datetime("us")}.get(name) or getattr(pl, name)


def validate_tables(tables: Mapping[str, pl.DataFrame]) -> None:
    from claims_ce.support.schemas import failures, pandera_schema

    for name in (name for name in NAMES if tables[name].height):
        if (cases := failures(pandera_schema(f"results/{name}"), tables[name])) is not None:
            raise ClaimsCEError(
                f"The table {name} fails its schema ({cases['column'][0]}: {cases['check'][0]}), so nothing was "
                "published. This is a fault in claims_ce; please report it with this message."
            )
