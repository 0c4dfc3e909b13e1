"""Time every command and public function on the new-user demo, at its usual size and at ten times that.

A command is timed as its own process, with the start of Python. Each time is also given as a ratio to `build_cohort`.
"""

import argparse
import logging
import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import chdir
from itertools import chain
from pathlib import Path

import polars as pl
import postgres_server
import pyarrow.parquet as pq
from harness import table, timed

import claims_ce as ce
from claims_ce.demo import DEMOS, write_demo

COMMANDS = (
    "init drafted --from claims",
    "codes study.toml",
    "check study.toml",
    "ingest study.toml --db checked.duckdb",
    "run study.toml",
    "run study.toml --json",  # The study is unchanged now.
    "run study.toml --set analysis.seed=2",  # This reuses the stored cohort.
    "run study.toml --force --verify",
    "report --out report.html",
    "export --out tables",
    "export --out shared --shareable",
    "export --out book.xlsx --format xlsx",
    "export --out history --history",
    "export --out SERVER",
    "runs",
    "diff",
    "prune --keep 1",
)


def command_times(server_url: str) -> Iterator[tuple[str, float]]:
    for words in COMMANDS:
        command = [sys.executable, "-m", "claims_ce", *words.replace("SERVER", server_url).split()]
        yield words, timed(subprocess.run, command, check=True, capture_output=True)


def function_times() -> Iterator[tuple[str, float]]:
    results = ce.run("study.toml", ":memory:", force=True)  # This loads the libraries of estimation.
    yield "run", timed(ce.run, "study.toml", ":memory:", force=True)
    yield "load_claims", timed(lambda: ce.load_claims("study.toml").close())
    with ce.load_claims("study.toml") as claims:
        yield "run on loaded claims", timed(ce.run, "study.toml", ":memory:", source=claims)
        fewer = {"covariates.admitted": None}
        yield "the same without a covariate", timed(ce.run, "study.toml", ":memory:", source=claims, overrides=fewer)
    yield "load", timed(ce.load, "results.duckdb")
    yield "summary at another WTP", timed(results.summary, 73_500)
    yield "plot_ced", timed(results.plot_ced)
    yield "write_report", timed(results.write_report, "from_python.html")
    arguments = {
        "frame": results.frame.with_columns(years=pl.col("follow_up_days") / 365.25),
        "periods": results.periods.select("person_id", "cost", start=pl.col("start_day") / 365.25),
        "covariates": list(tomllib.loads(Path("study.toml").read_text())["covariates"]),
        **{"id": "person_id", "arm": "arm", "reference": "old_drug", "cost": "cost", "effect": "years"},
        **{"event": "died", "horizon": 360 / 365.25, "jobs": 1},
    }
    yield "estimate, monthly histories", timed(ce.estimate, **arguments)
    yield "the same by weighting, one core", timed(ce.estimate, **arguments, method="weighting")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=DEMOS["new-user"].SIZE)
    parser.add_argument("--times", type=int, nargs="+", default=[1, 10], help="the multiples of that size to time")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with postgres_server.running() as server:
        os.environ["PGPASSWORD"] = server.password
        for size in (options.people * times for times in options.times):
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                write_demo(Path(folder), size, design="new-user")
                print(f"\n{size:,} people have {pq.read_metadata('claims/claim.parquet').num_rows:,} claims.")
                ce.build_cohort("study.toml")  # This loads the libraries.
                baseline = timed(ce.build_cohort, "study.toml")
                times = chain([("build_cohort", baseline)], command_times(server.url), function_times())
                rows = ([name, f"{seconds:.1f}", f"{seconds / baseline:.2f}"] for name, seconds in times)
                table(["call", "seconds", "times build_cohort"], rows)


if __name__ == "__main__":
    main()
