"""A what-if publishes nothing unless it is asked to, and reads no claim that it need not."""

import inspect
import json
import pydoc
from pathlib import Path

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from population import STUDY, canonical, write_files
from support import KNOWINGLY, merged, query, results_of, slow, write_study

import claims_ce as ce
from claims_ce.flow import cohorts, local
from claims_ce.support.tables import NAMES, described

QUICK = merged(STUDY, analysis={"bootstrap": 0})
CODED = STUDY["treatment"]["codes"][0]


@pytest.fixture
def derived(monkeypatch):
    """The names of the covariates of each study whose rows are derived from claims."""
    calls, derive_studies = [], local.derive_studies

    def counting(work, studies, inventory):
        calls.extend(list(study.covariates) for study in studies)
        return derive_studies(work, studies, inventory)

    monkeypatch.setattr(local, "derive_studies", counting)
    return calls


@pytest.fixture
def on_duckdb(tmp_path):
    """A study whose source is a DuckDB file, to which its results are published by default."""
    study = QUICK | {"source": {"path": str(write_files(canonical(), tmp_path / "claims", "duckdb"))}}
    write_study(tmp_path / "study.toml", study)
    return study, study["source"]["path"]


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_run_in_memory_writes_nothing_and_gives_the_published_numbers(on_duckdb, cli):
    before = files()
    what_if = ce.run("study.toml", db=":memory:")
    with pytest.raises(ce.DataError, match="cohort is empty"):
        ce.run("study.toml", db=":memory:", overrides={"cohort.min_age": 120})
    [outcome] = json.loads(cli("run", "study.toml", "--db", ":memory:", "--json").out)["runs"]
    assert files() == before and (what_if.run_id, outcome["run_id"], outcome["status"]) == (None, None, "not_published")
    assert "None" not in repr(what_if)
    what_if.write_report("what-if.html")
    published = ce.run("study.toml", force=True)
    assert what_if.ced.equals(published.ced) and what_if.frame.equals(published.frame)


def test_a_changed_study_is_published_only_where_db_is_named(on_duckdb, caplog):
    study, db = on_duckdb
    assert ce.run("study.toml").run_id == 1 and ce.run(study).unchanged
    official = query(db, "from ce.summary")
    older = ce.run("study.toml", overrides={"cohort.min_age": 60})
    assert older.run_id is None and "what-if is not published" in caplog.text
    assert ce.run(merged(study, cohort={"min_age": 60})).run_id is None
    with pytest.raises(ce.DataError):
        ce.run("study.toml", overrides={"cohort.min_age": 120})
    assert query(db, "from ce.summary") == official
    assert ce.run("study.toml", db, overrides={"cohort.min_age": 60}).ced.equals(older.ced)
    assert ce.run(study | {"name": "another"}).run_id == 3


def test_a_what_if_that_fails_a_check_raises_and_prints_no_estimate():
    with pytest.raises(ce.DiagnosticError, match="so it has no estimate") as failure:
        ce.run(QUICK, ":memory:", source=canonical(), strict=True)
    assert failure.value.results.summary()["nbs"].is_null().all()
    assert "accept=" not in repr(failure.value.results) and "mean effect" not in repr(failure.value.results)


def assert_same_results(found, expected):
    for name in set(NAMES) - {"runs"}:
        assert_frame_equal(found.tables[name], expected.tables[name], check_exact=True)
    assert found.frame.equals(expected.frame) and found.periods.equals(expected.periods)


@pytest.mark.parametrize(
    "covariate",
    [
        {"kind": "charlson"},
        slow({"kind": "column", "column": "sex"}),
        slow({"kind": "index_year"}),
        slow({"kind": "cost", "codes": CODED}),
        slow({"kind": "count", "setting": "outpatient"}),
        slow({"kind": "auto"}),
    ],
    ids=lambda covariate: covariate["kind"],
)
def test_dropping_a_covariate_derives_nothing_and_gives_what_a_fresh_run_does(covariate, derived):
    fewer = QUICK | {"covariates": {"age": {"kind": "age"}}}
    study = merged(fewer, covariates={"extra": covariate})
    with ce.load_claims(study, source=canonical()) as claims:
        results_of(study, ":memory:", source=claims)
        reused = results_of(study, ":memory:", source=claims, overrides={"covariates.extra": None})
        assert derived == [["age", "extra"]] and "extra" not in reused.frame.columns
        assert_same_results(reused, results_of(fewer, ":memory:", source=claims, force=True))
        assert derived == [["age", "extra"], ["age"]]


def test_other_data_or_another_definition_of_a_covariate_is_derived_anew(derived):
    study, frames = QUICK | {"covariates": {"visits": {"kind": "count", "window": [-90, -1]}}}, canonical()
    first = results_of(study, ":memory:", source=frames)
    results_of(study, ":memory:", source=frames, overrides={"covariates.visits.window": [-30, -1]})
    frames["claim"] = frames["claim"].with_columns(pl.col("paid_amount") * 2)
    doubled = results_of(study, ":memory:", source=frames)
    assert len(derived) == 3 and doubled.frame["cost"].sum() == pytest.approx(2 * first.frame["cost"].sum())


def test_a_finding_about_a_dropped_covariate_goes_with_it():
    events = {"spell": {"setting": "outpatient", "days": 200}}
    covariates = {"in_spell": {"kind": "flag", "codes": "spell", "window": [-10, -1]}}
    study = merged(QUICK, events=events, covariates=covariates) | {"accept": KNOWINGLY}
    assert "span_overlaps_window" in results_of(study, ":memory:", source=canonical()).data_quality["check_name"]
    without = results_of(study, ":memory:", source=canonical(), overrides={"covariates.in_spell": None})
    assert "span_overlaps_window" not in without.data_quality["check_name"]


def test_a_scenario_that_drops_a_covariate_shares_the_studys_rows(derived, cli, study):
    keys = QUICK | {"source": {"path": "claims"}}
    cli("run", write_study(study, keys))
    alone = results_of(keys | {"covariates": {"age": {"kind": "age"}}}, ":memory:")
    derived.clear()
    study.write_text(study.read_text() + '\n[scenarios]\nfewer = { covariates = { age = { kind = "age" } } }\n')
    cli("run", study, "--force")
    assert derived == [list(STUDY["covariates"])]
    found = query("results.duckdb", "select nbs from ce.latest_scenarios where scenario = 'fewer' order by arm, wtp")
    assert [nbs for (nbs,) in found] == alone.ced.sort("arm", "wtp")["estimate"].to_list()


def test_the_rows_that_a_session_keeps_are_limited(derived, monkeypatch):
    monkeypatch.setattr(cohorts, "_MOST_BYTES_REMEMBERED", 1)
    for age in (55, 55, 60, 55):
        results_of(QUICK, ":memory:", source=canonical(), overrides={"cohort.min_age": age})
    assert len(derived) == 3


@pytest.mark.parametrize(
    ("overrides", "fault"),
    [
        ({"covariates.agee": None}, "covariates.agee: the study has no such key to remove. Beside it are: age, "),
        ({"covariates": {"age": None}}, 'a dict replaces the whole table. To remove one key, write "covariates.age"'),
        ({"source.path": "other"}, "source.path: the claims were passed as source="),
    ],
)
def test_an_override_that_would_not_do_what_it_says_is_refused(overrides, fault):
    with pytest.raises(ce.StudyError, match=fault):
        ce.build_cohort(QUICK, source=canonical(), overrides=overrides)


def test_the_summary_at_any_wtp_is_what_sql_gives_and_what_that_grid_would():
    study = merged(STUDY, analysis={"bootstrap": 60, "wtp": [0, 50_000, 100_000]})
    results = ce.run(study, "results.duckdb", source=canonical())
    exact = ce.run(merged(study, analysis={"wtp": [62_500, 1e6]}), ":memory:", source=canonical())
    money, chance = ["nmb", "nmb_lower", "nmb_upper", "acceptability"], ["nbs", "nbs_lower", "nbs_upper"]
    for wtp in (62_500, 1e6):
        found = results.summary(wtp).sort("arm")
        assert found["wtp"].to_list() == [wtp] * found.height
        assert_frame_equal(found.select(money), exact.summary(wtp).sort("arm").select(money), rel_tol=1e-9)
        in_sql = query("results.duckdb", f"select estimate, lower, upper from ce.nbs_at('test', {wtp})")
        assert found.select(chance).rows() == in_sql
    below, above = (results.summary(wtp)["nbs"] for wtp in (50_000, 100_000))
    assert results.summary(62_500)["nbs"].to_list() == pytest.approx((0.75 * below + 0.25 * above).to_list())
    assert results.summary(1e6)["nbs"].is_null().all()
    for wrong in (-1, float("nan"), float("inf"), "50000"):
        with pytest.raises(ce.StudyError, match="no willingness to pay"):
            results.summary(wrong)


def test_help_describes_every_table():
    text = pydoc.render_doc(ce.Results, renderer=pydoc.plaintext)
    for name in NAMES:
        assert described(name)["description"] in text
        assert all(column in inspect.getdoc(getattr(ce.Results, name)) for column in described(name)["columns"])


class Forwarding:
    """What dbt-duckdb passes to a model as `session`."""

    def __init__(self, connection):
        self._connection = connection

    def __getattr__(self, name):
        return getattr(self._connection, name)


def test_a_wrapper_of_a_connection_serves_as_the_source_and_as_the_database(on_duckdb, clean):
    with duckdb.connect(on_duckdb[1]) as connection:
        session = Forwarding(connection)
        assert ce.build_cohort(QUICK, source=session).frame.equals(clean.frame)
        assert ce.run(QUICK, source=session).run_id == 1
        assert ce.run(QUICK, session, source=session).unchanged and ce.load(session).run_id == 1
