"""From PostgreSQL to the cohort, against the server's own COPY of the tables plus our run on Parquet."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import duckdb
import numpy as np
from generate import generate, study_of
from harness import alone, table, timed
from postgres_server import programs, running
from scale import build

import claims_ce as ce


def copy_out(url: str, tables: list[str]) -> float:
    commands = [part for name in tables for part in ("-c", f"copy claims.{name} to stdout")]
    command = [str((programs() or Path()) / "psql"), "-X", url, *commands]
    return timed(subprocess.run, command, stdout=subprocess.DEVNULL, check=True)


def from_server(folder: Path, url: str) -> float:
    study = study_of(folder, "lines")
    source = {key: value for key, value in study["source"].items() if key != "path"}
    return timed(ce.build_cohort, study | {"source": source | {"url": url, "schema": "claims"}})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as scratch, running() as server:
        os.environ["PGPASSWORD"] = server.password
        folder = generate(Path(scratch) / "lines", rows // 2, "parquet", "lines")
        names = [file.stem for file in folder.iterdir()]
        server.load(
            "claims",
            {name: duckdb.connect().read_parquet(f"{folder}/{name}.parquet").to_arrow_reader() for name in names},
        )
        server.execute("vacuum (freeze, analyze)", "checkpoint")
        rounds = [
            (
                copy_out(server.url, names),
                alone(build, study_of(folder, "lines"))[0],
                *alone(from_server, folder, server.url),
            )
            for _ in range(3)
        ]
    (copy, parquet, seconds, _), peak = np.median(rounds, axis=0), np.max(rounds, axis=0)[3]
    figures = [f"{each:.1f}" for each in (copy, parquet, seconds)] + [
        f"{seconds / (copy + parquet):.2f}",
        f"{peak:.2f}",
    ]
    table(
        ["lines", "COPY, s", "from Parquet, s", "from PostgreSQL, s", "ratio to the two", "peak GB"],
        [[f"{rows:,}", *figures]],
    )
