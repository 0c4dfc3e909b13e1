"""Result tables as Parquet or CSV files, for readers who must not lock the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from uuid import uuid4

import polars as pl

from claims_ce.errors import StudyError
from claims_ce.publish import Store, read
from claims_ce.report.suppression import shareable
from claims_ce.support.database import machine_errors
from claims_ce.support.tables import NAMES, PERSON_LEVEL


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A reader of the path sees the old file or the new one, never a part."""
    if path.is_dir():
        raise StudyError(f"{path} is a folder. Name a file.")
    with machine_errors():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid4().hex}.part")
        try:
            with draft.open("wb") as stream:
                yield stream
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def export(store: Store, folder: Path, kind: str, study: str | None, share: bool, min_cell: int | None) -> list[Path]:
    """One file per table, with the last successful run of each study."""
    if share:
        for file in (each for name in PERSON_LEVEL for each in folder.glob(f"{name}.*")):
            raise StudyError(f"{file} holds person-level data from another export. Choose an empty folder to share.")
    names = [study] if study else read.history(store).filter(status="success")["study"].unique().sort().to_list()
    runs = []
    for name, run_id in [read.find_run(store, name) for name in names or [None]]:
        tables = read.tables_of(store, run_id)
        if share:
            tables = shareable(tables, tables["runs"]["min_cell"][0] if min_cell is None else min_cell)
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
