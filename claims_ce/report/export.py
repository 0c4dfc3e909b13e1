"""Result tables as Parquet, CSV or a workbook, for readers who must not lock the database."""

import io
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
from claims_ce.support.tables import PERSON_LEVEL, Tables


def _supported(store: Store, study: str, run_id: int) -> Tables:
    return with_support(read.tables_of(store, run_id), lambda: read.people_of(store, study, run_id))


def release_of(store: Store, study: str, run_id: int, min_cell: int | None) -> Release:
    return Release.of(study, run_id, _supported(store, study, run_id), min_cell)


def export_workbooks(store: Store, out: Path, study: str | None, min_cell: int | None) -> list[Path]:
    """Write one study's workbook to the file `out`, or each study's to the folder `out`, and return their paths."""
    from claims_ce.report.workbook import workbook_of

    if out.suffix.lower() == ".xlsx":
        write_files({out: workbook_of(release_of(store, *read.find_run(store, study), min_cell))}, WORKBOOK)
        return [out]
    releases = (release_of(store, *read.find_run(store, name), min_cell) for name in read.study_names(store, study))
    return export_folder(out).replace({file_name(each.study, ".xlsx"): workbook_of(each) for each in releases})


def exported_runs(
    store: Store, study: str | None, is_shareable: bool, has_people: bool, min_cell: int | None
) -> dict[tuple[str, int], Tables]:
    """Return the tables that leave for the last successful run of this study, or of each, by its name and id."""
    runs = {}
    for name in read.study_names(store, study):
        run_id = read.find_run(store, name)[1]
        exact, is_stale = _supported(store, name, run_id), read.later_run_failed(store, run_id)
        tables = shareable(exact, min_cell) if is_shareable else exact
        if not is_shareable and not has_people:
            tables = with_verdict(without_ids(tables, only_known=True))
            tables = {table: frame for table, frame in tables.items() if table not in PERSON_LEVEL}
        summary = summary_of(tables, is_stale)
        if is_shareable:
            is_withheld = (each.is_not_null() & summary[each.name].is_null() for each in summary_of(exact, is_stale))
            summary = summary.with_columns(suppressed=pl.any_horizontal(is_withheld))
        tables["summary"] = summary
        runs[name, run_id] = tables
    return runs


def export_tables(runs: dict[tuple[str, int], Tables], folder: Path, kind: str) -> list[Path]:
    """Write a file for each table, with the rows of all these runs, and return their paths."""
    contents = {}
    for table in (name for name in EXPORTED_TABLES if name in next(iter(runs.values()))):
        frames = [
            tables[table].with_columns(run_id=pl.lit(run_id, pl.Int64), study=pl.lit(study))
            for (study, run_id), tables in runs.items()
        ]
        frame = pl.concat(frames, how="diagonal").select("run_id", "study", pl.exclude("run_id", "study"))
        contents[f"{table}.{kind}"] = _file_of(frame, kind)
    return export_folder(folder).replace(contents, private=[f"{table}.{kind}" for table in PERSON_LEVEL])


def _file_of(frame: pl.DataFrame, kind: str) -> bytes:
    stream = io.BytesIO()
    if kind == "csv":
        # A spreadsheet runs text that starts like a formula; an apostrophe keeps it text.
        frame.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1")).write_csv(stream)
    else:
        frame.write_parquet(stream)
    return stream.getvalue()
