"""The cohort on this machine against the same on a Spark cluster of two one-core workers, with the driver's memory."""

import argparse
import tempfile
from pathlib import Path

from cluster import standalone
from generate import generate, study_of
from harness import alone, peak_gigabytes, table, timed
from scale import build

import claims_ce as ce


def on_spark(folder: Path) -> tuple[float, float]:
    """Seconds, not counting the start of the cluster, and the peak memory of the driver's JVM."""
    with tempfile.TemporaryDirectory() as scratch, standalone(Path(scratch)) as (session, _):
        seconds = timed(ce.build_cohort, study_of(folder), spark=session)
        return seconds, peak_gigabytes(session.sparkContext._gateway.proc.pid)


def row(claims: int) -> list[str]:
    with tempfile.TemporaryDirectory() as name:
        folder = generate(Path(name), claims)
        (local, _), ((seconds, java), python) = alone(build, study_of(folder)), alone(on_spark, folder)
    return [f"{claims:,}", f"{local:.0f}", f"{seconds:.0f}", f"{seconds / local:.1f}", f"{python:.2f}", f"{java:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--claims", type=int, nargs="+", default=[1_000_000, 10_000_000])
    header = ["claims", "local, s", "Spark, s", "ratio", "driver Python, GB", "driver JVM, GB"]
    table(header, map(row, parser.parse_args().claims))
