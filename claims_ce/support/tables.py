"""The result tables are described in schemas/results, one file each."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from claims_ce.errors import ClaimsCEError
from claims_ce.support.resources import ROOT, read_yaml

Tables = dict[str, pl.DataFrame]
NAMES = sorted(file.stem for file in (ROOT / "schemas" / "results").glob("*.yaml"))
PERSON_LEVEL = ("cohort", "quarantine")
_KEYS = {"run_id": "The run that wrote the row; see runs.", "study": "Name of the study."}
_SUPPRESSED = {"suppressed": "A value of this row is withheld, since few people lie behind it."}


def described(name: str) -> dict[str, Any]:
    """Return the description of a result table, or of the view `summary`."""
    return read_yaml("schemas/summary" if name == "summary" else f"schemas/results/{name}")


def column_descriptions(name: str) -> dict[str, str]:
    """Return the meaning of each column that the table has in the database."""
    return _KEYS | {column: spec["description"] for column, spec in described(name)["columns"].items()}


def exported_columns(name: str) -> dict[str, str]:
    """Return the meaning of each column that the table can have in an export, shareable or not."""
    return column_descriptions(name) | (sharing_rule(name) or {}).get("adds", {}) | _SUPPRESSED


def sharing_rule(name: str) -> dict[str, Any] | None:
    """Return the protections of a table's columns, or None if the table is never shared."""
    rule: dict[str, Any] | None = described(name).get("metadata", {}).get("sharing")
    return rule


def conform(name: str, frame: pl.DataFrame | None = None) -> pl.DataFrame:
    """Return the frame with the table's columns, in their order and types. NaN becomes NULL, and None has no rows."""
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
    """Raise an error if any of a run's tables fails its Pandera schema."""
    from claims_ce.support.schemas import failures, pandera_schema

    for name in NAMES:
        cases = failures(pandera_schema(f"results/{name}"), tables[name]) if tables[name].height else None
        if cases is not None:
            raise ClaimsCEError(
                f"The table {name} fails its schema ({cases['column'][0]}: {cases['check'][0]}), so nothing was "
                "published. This is a fault in claims_ce; please report it with this message."
            )
