"""Checks every record against its Pandera schema, a batch at a time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import polars as pl

from claims_ce.errors import DataError
from claims_ce.ingest.values import QUARANTINE_REMEDY
from claims_ce.study.source import Source
from claims_ce.support.origins import Origins
from claims_ce.support.quoting import quoted
from claims_ce.support.resources import pandera_schema
from claims_ce.support.workspace import Workspace

_ORDERED = {
    "person": ("birth_date", "death_date"),
    "enrollment": ("start_date", "end_date"),
    "claim": ("start_date", "end_date"),
}
LONG_TABLE = 200_000
_QUOTABLE = ("setting", "system", "position")


@dataclass
class _Fault:
    rows: int
    origin: int
    value: str | None


@contextmanager
def loading_schemas() -> Iterator[None]:
    """Pandera takes a second to load, which can pass while DuckDB works."""
    import pandas  # noqa: F401  DuckDB and Polars look into it, and must not find it half loaded.

    with ThreadPoolExecutor(1) as pool:
        pool.submit(pandera_schema, "claims/claim")
        yield


def check_rows(work: Workspace, source: Source, origins: Origins, sizes: dict[str, int]) -> None:
    messages, versions = [], []
    for table, size in sizes.items():
        schema = pandera_schema(f"claims/{table}")
        if size > LONG_TABLE and _passes_whole(work, table, schema):
            continue
        faults: dict[str, _Fault] = {}
        folder, total = work.new_folder(), 0
        for batch in work.batches(f"select origin, {', '.join(schema.columns)} from {table}_record"):
            total += batch.height
            for number, (reason, failed) in enumerate(_failures(schema, batch, _ORDERED.get(table))):
                origin, value = failed.sort("origin").row(0)
                fault = faults.setdefault(reason, _Fault(0, origin, value))
                fault.rows += failed.height
                if origin < fault.origin:
                    fault.origin, fault.value = origin, value
                if source.on_invalid == "quarantine":
                    failed.select("origin", reason=pl.lit(reason)).write_parquet(folder / f"{total}-{number}.parquet")
        for reason, fault in faults.items():
            column, cause = reason.split(": ", 1)
            if column == "system" and (fault.value or "").startswith("ICD version "):
                versions.append(
                    f"{origins.place(fault.origin)}: {fault.rows:,} codes have an ICD version that is not 9, 0 or 10 "
                    f"({quoted((fault.value or '')[12:])}). Correct that column; in a mapping, check icd_version."
                )
                continue
            shown = f": {quoted(fault.value)}" if column in _QUOTABLE and fault.value else ""
            messages.append(
                f"{origins.file(fault.origin).label}, column {column}: {fault.rows:,} of {total:,} values are {cause} "
                f"({origins.lines([fault.origin])[fault.origin]}{shown})."
            )
        if faults and source.on_invalid == "quarantine":
            work.execute(
                "insert into removed select origin, 'invalid_value', min(reason) "
                "from read_parquet(?, hive_partitioning = false) group by origin",
                str(folder / "*.parquet"),
            )
    if (messages or versions) and source.on_invalid == "stop":
        raise DataError("\n".join([*versions, *messages, *[QUARANTINE_REMEDY] * bool(messages)]))


def _passes_whole(work: Workspace, table: str, schema: Any) -> bool:
    """Whether a long table has no fault. Pandera needs to see each value of a column only once."""
    records = f"{table}_record"
    tallied = "(select *, cleaned(written) as code from code_tally)" if table == "claim_code" else records
    held = work.columns(tallied)

    def has(rows: str, condition: str) -> bool:
        return bool(work.rows(f"select 1 from {rows} where {condition} limit 1"))

    def passes(name: str, values: str) -> bool:
        return not any(_failures(schema.select_columns([name]), work.frame(values).with_columns(origin=0)))

    for name, column in schema.columns.items():
        if not column.nullable and has(tallied if name in held else records, f"{name} is null"):
            return False
        # Dates are checked against limits, and a file often states its first and last.
        ends = f"select unnest([min({name}), max({name})]) as {name} from all_{table}"
        if not column.checks or (held[name] == "DATE" and passes(name, ends)):
            continue
        is_text = held[name] == "VARCHAR"
        if not passes(name, work.distinct(tallied, name) if is_text else f"select distinct {name} from {tallied}"):
            return False
    return not (table in _ORDERED and has(records, " > ".join(_ORDERED[table])))


def _failures(
    schema: Any, batch: pl.DataFrame, ordered: tuple[str, str] | None = None
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each reason, with the origins and values of the rows that fail for it."""
    from pandera.errors import SchemaErrors

    try:
        schema.validate(batch, lazy=True)
    except SchemaErrors as errors:
        for (column, check), cases in errors.failure_cases.group_by("column", "check", maintain_order=True):
            failed = batch[cases["index"]].select("origin", pl.col(column).cast(pl.String))
            yield f"{column}: {_in_words(check, schema.columns[column])}", failed
    if ordered:  # A schema in YAML cannot compare two columns.
        first, last = ordered
        failed = batch.select("origin", first, last).filter(pl.col(last) < pl.col(first))
        if failed.height:
            yield f"{last}: before {first}", failed.select("origin", pl.col(last).cast(pl.String))


def _in_words(check: str, column: Any) -> str:
    if check == "not_nullable":
        return "empty"
    if check.startswith("isin"):
        return "not one of " + ", ".join(column.checks[0].statistics["allowed_values"])
    return "below 1" if column.name == "position" else "outside the years 1850 to 2199"
