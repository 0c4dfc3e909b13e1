import os
from pathlib import Path

import postgres_server
import pytest
from hypothesis import Phase, settings
from population import STUDY, canonical, write_files
from support import write_study

import claims_ce as ce
from claims_ce import api
from claims_ce.cli import main
from claims_ce.flow.cohorts import RecentRows

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "agg"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a costly fixture run in one process."""
    for item in items:
        if {"demo", "revascularization"} & {*item.fixturenames} or item.path.name == "test_report.py":
            item.add_marker(pytest.mark.xdist_group("published"))
        elif "server" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("postgres"))


def require(present, reason):
    """What a laptop may lack is skipped there. CI sets REQUIRE_ALL, so nothing is skipped in CI."""
    if not present:
        (pytest.fail if os.environ.get("REQUIRE_ALL") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    require((folder / "data").is_dir(), "the public test data are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def server():
    require(postgres_server.programs(), "PostgreSQL is not installed")
    with postgres_server.running() as running:
        yield running


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def as_in_a_new_session(monkeypatch):
    monkeypatch.setattr(api, "_recent", RecentRows())


@pytest.fixture(scope="session")
def clean():
    """The cohort of the shared test population."""
    return ce.build_cohort(STUDY, source=canonical())


@pytest.fixture
def study(tmp_path):
    """A study file whose claims are Parquet files beside it."""
    write_files(canonical(), tmp_path / "claims", "parquet")
    return write_study(tmp_path / "study.toml", STUDY | {"source": {"path": "claims"}})


@pytest.fixture
def cli(capsys):
    def run(*arguments, code=0):
        capsys.readouterr()
        assert main([str(each) for each in arguments]) == code, capsys.readouterr().err
        return capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def revascularization(shared, tmp_path_factory):
    db = tmp_path_factory.mktemp("revascularization") / "results.duckdb"
    thin = ["--set", "accept.claims_run_out=true"]  # CMS thinned out the claims of 2010.
    assert main(["run", str(shared / "studies/revascularization.toml"), "--db", str(db), "--verify", *thin]) == 0
    return db


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder, after a run with fewer replicates."""
    from claims_ce.demo import write_demo

    folder = tmp_path_factory.mktemp("demo")
    file, women = write_demo(folder)
    women.write_parquet(folder / "women.parquet")
    ce.run(file, folder / "results.duckdb", overrides={"analysis.bootstrap": 150, "analysis.jobs": 1})
    return folder
