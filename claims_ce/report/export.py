"""Result tables as Parquet, CSV or a workbook, for readers who must not lock the database."""

from pathlib import Path

import polars as pl

from claims_ce.errors import StudyError
from claims_ce.publish import Store, read
from claims_ce.report.files import file_name, replacing
from claims_ce.report.release import Release
from claims_ce.sharing import shareable
from claims_ce.support.tables import NAMES, PERSON_LEVEL


def _runs(store: Store, study: str | None) -> list[tuple[str, int]]:
    """The last successful run of this study, or of each."""
    names = [study] if study else read.history(store).filter(status="success")["study"].unique().sort().to_list()
    return [read.find_run(store, name) for name in names or [None]]


def release_of(store: Store, study: str, run_id: int, min_cell: int | None) -> Release:
    return Release.of(study, run_id, read.tables_of(store, run_id), read.people_of(store, study, run_id), min_cell)


def export_workbooks(store: Store, out: Path, study: str | None, min_cell: int | None) -> list[Path]:
    """`out` is one study's file, or a folder for a file of each."""
    from claims_ce.report.workbook import write_workbook

    is_file = out.suffix.lower() == ".xlsx"
    runs = [read.find_run(store, study)] if is_file else _runs(store, study)
    paths = [out if is_file else out / file_name(name, ".xlsx") for name, _ in runs]
    for (name, run_id), path in zip(runs, paths, strict=True):
        write_workbook(release_of(store, name, run_id, min_cell), path)
    return paths


def export(store: Store, folder: Path, kind: str, study: str | None, share: bool, min_cell: int | None) -> list[Path]:
    """One file per table, with the last successful run of each study."""
    if share:
        for file in (each for name in PERSON_LEVEL for each in folder.glob(f"{name}.*")):
            raise StudyError(f"{file} holds person-level data from another export. Choose an empty folder to share.")
    runs = []
    for name, run_id in _runs(store, study):
        tables = read.tables_of(store, run_id)
        if share:
            tables = shareable(tables, read.people_of(store, name, run_id), min_cell)
        keys = (pl.lit(run_id, pl.Int64).alias("run_id"), pl.lit(name).alias("study"))
        runs.append(
            {
                table: frame.with_columns(keys).select("run_id", "study", *frame.columns)
                for table, frame in tables.items()
            }
        )
    files = {table: folder / f"{table}.{kind}" for table in NAMES if table in runs[0]}
    for table, path in files.items():
        frame = pl.concat(tables[table] for tables in runs)
        with replacing(path) as stream:
            if kind == "csv":
                # A spreadsheet runs text that starts like a formula; an apostrophe keeps it text.
                frame.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1")).write_csv(stream)
            else:
                frame.write_parquet(stream)
    return list(files.values())
