"""From files through validation to the cohort, against the time that DuckDB takes to hash every column once."""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from contextlib import nullcontext, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import tomlkit
from generate import generate, study_of
from harness import alone, table, timed

import claims_ce as ce
from claims_ce.cli import main


@dataclass(frozen=True)
class Case:
    shape: str
    kind: str = "parquet"
    share: float = 1  # of --rows
    everyone: bool = False  # is in the cohort, nearly
    ingested: bool = False
    repeats: int = 3


CASES = {
    "few_lines": Case("lines_by_date", share=0.1),
    "by_date": Case("lines_by_date"),
    "rare_index": Case("lines_rare_index"),
    "ingested": Case("lines_by_date", ingested=True),
    "lines": Case("lines", repeats=1),
    "adjusted": Case("lines_adjusted", repeats=1),
    "new_users": Case("lines_with_fills", repeats=1),
    "everyone": Case("lines_by_date", everyone=True, repeats=1),
    "clean": Case("clean", repeats=1),
    "csv": Case("lines_by_date", "csv", repeats=1),
}


def hash_every_column(folder: Path) -> float:
    with duckdb.connect() as connection:
        connection.execute("set enable_progress_bar = false")
        return sum(
            timed(connection.execute, f"select sum(hash(columns(*))) from '{file}'") for file in folder.iterdir()
        )


def build(study: dict[str, Any]) -> float:
    return timed(ce.build_cohort, study)


def ingest(study: dict[str, Any], db: Path) -> float:
    """Return the seconds that `claims-ce ingest` takes to write the study's source into the database."""
    source = study["source"] | {"path": str(study["source"]["path"])}
    (file := db.with_suffix(".toml")).write_text(tomlkit.dumps({"source": source, "accept": study["accept"]}))
    with redirect_stdout(StringIO()):
        return timed(main, ["ingest", str(file), "--db", str(db)])


def measured(size: int, names: list[str], keep: Path | None, once: bool) -> Iterator[list[object]]:
    for case in map(CASES.__getitem__, names):
        rows = int(case.share * size)
        with nullcontext(keep) if keep else tempfile.TemporaryDirectory() as parent:
            folder = Path(parent) / f"{case.shape}-{rows}-{case.kind}"
            if not folder.exists():
                generate(folder, rows // 2 if case.shape.startswith("lines") else rows, case.kind, case.shape)
            study, said = study_of(folder, case.shape, case.everyone), case.shape + ", nearly everyone" * case.everyone
            if case.ingested:
                db = folder.with_name(f"{folder.name}.duckdb")
                yield [f"{rows:,}", case.kind, f"{said}, ingest itself", *_against_a_hash(folder, 1, ingest, study, db)]
                study, said = study | {"source": {"path": db}}, f"{said}, ingested"
            yield [f"{rows:,}", case.kind, said, *_against_a_hash(folder, 1 if once else case.repeats, build, study)]


def _against_a_hash(folder: Path, repeats: int, task: Callable[..., float], *arguments: Any) -> list[str]:
    rounds = [(alone(hash_every_column, folder)[0], *alone(task, *arguments)) for _ in range(repeats)]
    (baseline, seconds, _), peak = np.median(rounds, axis=0), np.max(rounds, axis=0)[2]
    return [*(f"{value:.1f}" for value in (baseline, seconds, seconds / baseline)), f"{peak:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", "--claims", type=int, default=50_000_000, help="claims, or lines in a table of lines")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--keep", type=Path, help="a folder in which the generated files stay for the next run")
    parser.add_argument("--once", action="store_true", help="repeat no case")
    options = parser.parse_args()
    table(
        ["rows", "files", "shape", "hash, s", "ours, s", "ratio", "peak GB"],
        measured(options.rows, options.only, options.keep, options.once),
    )
