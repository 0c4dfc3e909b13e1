"""One cohort with its costs, built by claims_ce, by PhenEx and by hand-written SQL that checks nothing."""

import argparse
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import polars as pl
import tomlkit
from generate import STUDY, generate, study_of
from harness import alone, table, timed
from scale import ingest

import claims_ce as ce

SHAPE = "lines_rare_index"
# People of 65 or over at their first bypass, with a year of coverage and no cancer in it. The cost is that of the next
# year, outside hospital.
RULES = {
    "codes": {name: STUDY["codes"][name] for name in ("surgery", "drug", "cancer")},
    "cohort": STUDY["cohort"] | {"max_gap_days": 0},
    "treatment": STUDY["treatment"] | {"window": [0, 0]},
    "covariates": {},
    "follow_up": STUDY["follow_up"] | {"horizon_days": 365},
    "cost": {"settings": ["outpatient", "professional", "pharmacy"]},
}
BY_HAND = """
with indexed as (select person_id, min(start_date) as day from claim where px1 like '0210%' group by person_id),
spans as (
    select *, lag(end_date) over (partition by person_id order by start_date) as reached
    from enrollment semi join indexed using (person_id)
),
runs as (
    select *, count_if(start_date > reached + 1) over (partition by person_id order by start_date) as run from spans
),
coverage as (
    select person_id, min(start_date) as first, max(end_date) as last from runs group by person_id, coalesce(run, 0)
),
members as (
    select person_id, day, least(last, death_date, day + 364) as last_day
    from indexed join person using (person_id) join coverage using (person_id)
    where datesub('year', birth_date, day) >= 65 and coalesce(death_date >= day, true)
        and first <= day - 365 and last >= day
)
select
    person_id as id,
    sum(if(start_date between day and last_day and setting <> 'inpatient', paid_amount, 0))::double as cost
from members join claim using (person_id)
group by person_id
having not coalesce(bool_or(dx1 like 'C78%' and start_date between day - 365 and day - 1), false)
"""


def ours(study: dict[str, Any], out: Path) -> float:
    build = ce.build_cohort
    return timed(lambda: build(study).frame.select(id="person_id", cost="cost").write_parquet(out))


def by_hand(folder: Path, out: Path) -> float:
    with duckdb.connect() as connection:
        connection.execute("set enable_progress_bar = false")
        for name in ("person", "enrollment", "claim"):
            connection.read_parquet(str(folder / f"{name}.parquet")).create_view(name)
        return timed(lambda: connection.sql(BY_HAND).write_parquet(str(out)))


def phenex(python: Path, folder: Path, out: Path) -> float:
    command = [python, Path(__file__).with_name("peer_phenex.py"), folder, out]
    return float(subprocess.run(command, capture_output=True, text=True, check=True, cwd=out.parent).stdout.split()[-1])


def one_person(study: dict[str, Any], person: str, file: Path) -> float:
    """Return the seconds of `check --person`, from the start of Python."""
    file.write_text(tomlkit.dumps(study | {"source": {"path": str(study["source"]["path"])}}))
    command = [sys.executable, "-m", "claims_ce", "check", file, "--person", person]
    return timed(subprocess.run, command, capture_output=True, check=True)


def compare(parent: Path, rows: int, python: Path, scratch: Path) -> None:
    folder = parent / f"{SHAPE}-{rows}-parquet"
    if not folder.exists():
        generate(folder, rows // 2, "parquet", SHAPE)
    study, db, out = study_of(folder, SHAPE) | RULES, parent / f"{folder.name}.duckdb", scratch / "cohort.parquet"
    if not db.exists():
        alone(ingest, study, db)
    on_db = study | {"source": {"path": db}}
    ways = {
        "claims_ce, from the files": lambda: alone(ours, study, out)[0],
        "claims_ce, ingested": lambda: alone(ours, on_db, out)[0],
        "PhenEx": lambda: phenex(python, folder, out),
        "SQL by hand": lambda: alone(by_hand, folder, out)[0],
    }
    seconds, cohorts = {}, {}
    for name, way in ways.items():
        seconds[name], cohorts[name] = np.median([way() for _ in range(3)]), pl.read_parquet(out)
    reference = cohorts["claims_ce, from the files"]

    def row(name: str) -> list[object]:
        both = cohorts[name].join(reference, "id")
        others = cohorts[name].height + reference.height - 2 * both.height
        differing = int(((both["cost"] - both["cost_right"]).abs() > 0.005).sum())
        return [
            name,
            f"{seconds[name]:.1f}",
            f"{seconds[name] / seconds['PhenEx']:.2f}",
            f"{cohorts[name].height:,}",
            others,
            differing,
        ]

    table(["built by", "s", "of PhenEx's time", "people", "not in both", "costs that differ"], map(row, ways))
    traced = np.median([one_person(on_db, person, scratch / "study.toml") for person in reference["id"][:3]])
    print(f"\ncheck --person on the ingested database: {traced:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", type=Path, help="the Python of an environment that has phenex")
    parser.add_argument("--rows", type=int, default=30_000_000)
    parser.add_argument("--keep", type=Path, help="a folder in which the generated files stay for the next run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, nullcontext(options.keep or Path(scratch)) as parent:
        compare(parent.absolute(), options.rows, options.python.absolute(), Path(scratch))
