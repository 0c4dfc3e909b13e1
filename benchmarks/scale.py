"""From files through validation to the cohort, against the time that DuckDB takes to hash every column once."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
from generate import STUDY, generate
from harness import alone, table, timed

import claims_ce as ce


def hash_every_column(folder: Path) -> float:
    with duckdb.connect() as connection:
        connection.execute("set enable_progress_bar = false")
        return sum(
            timed(connection.execute, f"select sum(hash(columns(*))) from '{file}'") for file in folder.iterdir()
        )


def build(folder: Path) -> float:
    return timed(ce.build_cohort, STUDY | {"source": {"path": folder}})


def rows(claims: int) -> Iterator[list[object]]:
    for size, kind, repeats in ((claims // 10, "parquet", 3), (claims, "parquet", 3), (claims // 5, "csv", 1)):
        with tempfile.TemporaryDirectory() as name:
            folder = generate(Path(name), size, kind)
            rounds = [(alone(hash_every_column, folder)[0], *alone(build, folder)) for _ in range(repeats)]
        (baseline, seconds, _), peak = np.median(rounds, axis=0), np.max(rounds, axis=0)[2]
        yield [f"{size:,}", kind, f"{baseline:.1f}", f"{seconds:.1f}", f"{seconds / baseline:.1f}", f"{peak:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--claims", type=int, default=50_000_000)
    table(["claims", "files", "hash, s", "cohort, s", "ratio", "peak GB"], rows(parser.parse_args().claims))
