"""From files through validation to the cohort, against the time that DuckDB takes to hash every column once."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import duckdb
import numpy as np
from generate import generate, study_of
from harness import alone, table, timed

import claims_ce as ce

# The share of --rows, the container, the shape, whether nearly everyone is in the cohort, and the repeats.
CASES = {
    "few_lines": (0.1, "parquet", "lines", False, 3),
    "lines": (1, "parquet", "lines", False, 3),
    "new_users": (1, "parquet", "lines_with_fills", False, 3),
    "by_date": (1, "parquet", "lines_by_date", False, 3),
    "everyone": (1, "parquet", "lines", True, 1),
    "clean": (1, "parquet", "clean", False, 3),
    "untidy": (1, "parquet", "untidy", False, 3),
    "csv": (1, "csv", "clean", False, 1),
}


def hash_every_column(folder: Path) -> float:
    with duckdb.connect() as connection:
        connection.execute("set enable_progress_bar = false")
        return sum(
            timed(connection.execute, f"select sum(hash(columns(*))) from '{file}'") for file in folder.iterdir()
        )


def build(folder: Path, shape: str = "clean", everyone: bool = False) -> float:
    return timed(ce.build_cohort, study_of(folder, shape, everyone))


def measured(size: int, names: list[str], keep: Path | None, once: bool) -> Iterator[list[object]]:
    for share, kind, shape, everyone, repeats in map(CASES.__getitem__, names):
        rows = int(share * size)
        with nullcontext(keep) if keep else tempfile.TemporaryDirectory() as parent:
            folder = Path(parent) / f"{shape}-{rows}-{kind}"
            if not folder.exists():
                generate(folder, rows // 2 if shape.startswith("lines") else rows, kind, shape)
            rounds = [
                (alone(hash_every_column, folder)[0], *alone(build, folder, shape, everyone))
                for _ in range(1 if once else repeats)
            ]
        (baseline, seconds, _), peak = np.median(rounds, axis=0), np.max(rounds, axis=0)[2]
        times = (f"{value:.1f}" for value in (baseline, seconds, seconds / baseline))
        yield [f"{rows:,}", kind, shape + ", nearly everyone" * everyone, *times, f"{peak:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", "--claims", type=int, default=50_000_000, help="claims, or lines in a table of lines")
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--keep", type=Path, help="a folder in which the generated files stay for the next run")
    parser.add_argument("--once", action="store_true", help="repeat no case")
    options = parser.parse_args()
    table(
        ["rows", "files", "shape", "hash, s", "cohort, s", "ratio", "peak GB"],
        measured(options.rows, options.only, options.keep, options.once),
    )
