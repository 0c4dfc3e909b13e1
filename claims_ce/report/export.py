"""Choose the rows that an export holds, and write them as Parquet, CSV or workbooks."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import polars as pl

from claims_ce.publish import Store, read
from claims_ce.publish.derived import summary_of
from claims_ce.report.files import EXPORTED_TABLES, WORKBOOK, export_folder, file_name
from claims_ce.report.release import Release
from claims_ce.sharing import shareable
from claims_ce.sharing.earlier_runs import with_support
from claims_ce.sharing.levels import without_ids
from claims_ce.support.cautions import with_verdict
from claims_ce.support.destinations import write_files
from claims_ce.support.tables import NAMES, PERSON_LEVEL, Tables, conform, sharing_rule

_PEOPLE_READ_AT_ONCE = 500_000


@dataclass(frozen=True)
class ExportOptions:
    """The options of `claims-ce export` that decide which rows and numbers are written."""

    study: str | None = None
    history: bool = False
    shareable: bool = False
    person_level: bool = False
    min_cell: int | None = None


def _with_support(store: Store, study: str, run_id: int, stored: Tables) -> Tables:
    return with_support(stored, lambda: read.people_of(store, study, run_id))


def release_of(store: Store, study: str, run_id: int, min_cell: int | None) -> Release:
    return Release(study, run_id, _with_support(store, study, run_id, read.tables_of(store, run_id)), min_cell)


def export_workbooks(store: Store, out: Path, study: str | None, min_cell: int | None) -> list[Path]:
    """Write one study's workbook to the file `out`, or each study's to the folder `out`, and return their paths."""
    from claims_ce.report.workbook import workbook_of

    if out.suffix.lower() == ".xlsx":
        write_files({out: workbook_of(release_of(store, *read.find_run(store, study), min_cell))}, WORKBOOK)
        return [out]
    releases = (release_of(store, name, run_id, min_cell) for name, run_id in read.latest_runs(store, study).items())
    return export_folder(out).replace({file_name(each.study, ".xlsx"): workbook_of(each) for each in releases})


def exported_tables(store: Store, options: ExportOptions) -> Tables:
    """Return each exported table, with the rows of every study's last successful run, or with `history` of all runs.

    `summary` has the last successful runs alone in either case, as the view of that name does.
    """
    runs = read.history(store, options.study)
    latest = dict(runs.filter(status="success").select("study", "run_id").iter_rows())
    if not options.history:
        runs = runs.filter(pl.col("run_id").is_in(list(read.latest_runs(store, options.study).values())))
    rows: dict[str, list[pl.DataFrame]] = {name: [] for name in EXPORTED_TABLES}
    for run_id, study, stored in _stored_runs(store, runs.sort("study", "run_id")):
        if stored["runs"]["status"][0] == "success":
            exact = _with_support(store, study, run_id, stored)
            tables = _of_successful_run(exact, options)
            if latest[study] == run_id:
                tables["summary"] = _summary(tables, exact, read.later_run_failed(store, run_id), options)
        else:
            tables = _of_stopped_run(stored, options)
        keys = pl.lit(run_id, pl.Int64).alias("run_id"), pl.lit(study).alias("study")
        for name, frame in tables.items():
            rows[name].append(frame.with_columns(keys).select("run_id", "study", pl.exclude("run_id", "study")))
    # A stopped run's shared tables lack the columns that sharing adds, so the widest frame gives their order.
    return {
        name: pl.concat([max(frames, key=lambda frame: frame.width).clear(), *frames], how="diagonal")
        for name, frames in rows.items()
        if frames
    }


def _stored_runs(store: Store, runs: pl.DataFrame) -> Iterator[tuple[int, str, Tables]]:
    """Yield each run's id, study and tables. Runs are read in groups, which is quick and bounds the memory."""
    largest = max(runs["people"].fill_null(0))
    for group in runs.iter_slices(max(1, _PEOPLE_READ_AT_ONCE // max(largest, 10_000))):
        run_ids = group["run_id"].to_list()
        yield from zip(run_ids, group["study"], read.tables_of_runs(store, run_ids), strict=True)


def _of_successful_run(exact: Tables, options: ExportOptions) -> Tables:
    if options.shareable:
        return shareable(exact, options.min_cell)
    if options.person_level:
        return dict(exact)
    masked = with_verdict(without_ids(exact, only_known=True))
    return {name: frame for name, frame in masked.items() if name not in PERSON_LEVEL}


def _summary(tables: Tables, exact: Tables, later_run_failed: bool, options: ExportOptions) -> pl.DataFrame:
    summary = summary_of(tables, later_run_failed)
    if not options.shareable:
        return summary
    exact_summary = summary_of(exact, later_run_failed)
    is_withheld = (column.is_not_null() & summary[column.name].is_null() for column in exact_summary)
    return summary.with_columns(suppressed=pl.any_horizontal(is_withheld))


def _of_stopped_run(stored: Tables, options: ExportOptions) -> Tables:
    """Return the row of a run that stopped with an error, and the other tables empty, so that none goes missing."""
    tables = stored | {"summary": _empty_summary()}
    if not options.shareable:
        return {name: frame for name, frame in tables.items() if options.person_level or name not in PERSON_LEVEL}
    # The error can quote a small count, so it is never shared. Every other column of the row is a label.
    min_cell = pl.coalesce(pl.lit(options.min_cell, pl.Int64), "min_cell")
    tables["runs"] = tables["runs"].with_columns(error=pl.lit(None, pl.String), min_cell=min_cell)
    shared = (name for name in tables if name == "summary" or sharing_rule(name) is not None)
    return {name: tables[name].with_columns(suppressed=True) for name in shared}


@cache
def _empty_summary() -> pl.DataFrame:
    return summary_of({name: conform(name) for name in NAMES}, later_run_failed=False)


def write_folder(tables: Tables, folder: Path, file_format: str) -> None:
    """Write a Parquet or CSV file for each table, in place of the folder's earlier export."""
    contents = {f"{name}.{file_format}": _encoded(frame, file_format) for name, frame in tables.items()}
    export_folder(folder).replace(contents, private=[f"{name}.{file_format}" for name in PERSON_LEVEL])


def _encoded(frame: pl.DataFrame, file_format: str) -> bytes:
    stream = io.BytesIO()
    if file_format == "csv":
        # A spreadsheet runs text that starts like a formula; an apostrophe keeps it text.
        frame.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1")).write_csv(stream)
    else:
        frame.write_parquet(stream)
    return stream.getvalue()
