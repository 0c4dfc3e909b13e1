"""The example project in examples/dbt, under dbt itself."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import require
from support import query

ROOT = Path(__file__).parents[1]
DBT = ROOT / ".venv" / "dbt"


@pytest.fixture
def project(tmp_path):
    require(DBT.is_dir(), "dbt is not installed; `make test` installs it")
    shutil.copytree(ROOT / "examples" / "dbt", tmp_path, dirs_exist_ok=True)


def dbt_build(code):
    # dbt's folder goes last on the path, so that the libraries which we share with it are those of our environment.
    script = f"import sys; sys.path.append({str(DBT)!r}); from dbt.cli.main import cli; cli(['build'])"
    environment = os.environ | {"DO_NOT_TRACK": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout


def test_the_example_builds_and_finds_the_simulated_cost_of_surgery(project):
    assert "ERROR=0" in dbt_build(0)
    [(verdict, low, high)] = query(
        "warehouse.duckdb", "select verdict, delta_cost_lower, delta_cost_upper from cost_effectiveness"
    )
    # Surgery costs 12,000, and its 0.07 more years of life add visits that cost 300 every 30 days.
    assert verdict == "ok" and low < 12_000 + 0.07 * 365 * 10 < high
    assert query("warehouse.duckdb", "select delta_cost_lower from ce.summary") == [(low,)]


@pytest.mark.slow
def test_a_failed_verdict_fails_the_build_and_stops_the_models_downstream(project):
    people = Path("models/claims/simulated_people.sql")
    people.write_text(people.read_text().replace("< 1.2 - age / 100", "< 0.003"))
    Path("models/dashboard.sql").write_text("select * from {{ ref('cost_effectiveness') }}")
    out = dbt_build(1)
    assert "FAIL 1 accepted_values_cost_effectiveness_verdict" in out and "SKIP=1" in out
    assert query("warehouse.duckdb", "select verdict, nmb from cost_effectiveness") == [("failed", None)]


@pytest.mark.slow
def test_a_model_can_read_its_claims_and_its_new_results_through_the_session(project):
    Path("models/again.py").write_text(
        """import claims_ce as ce

def model(dbt, session):
    dbt.ref("cost_effectiveness")
    ce.run("study.toml", db=session, source=session, force=True)
    return session.sql("from ce.summary")
"""
    )
    dbt_build(0)
    assert query(
        "warehouse.duckdb", "select run_id, again.nmb = first.nmb from again, cost_effectiveness as first"
    ) == [(2, True)]
