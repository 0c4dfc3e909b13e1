import logging
import re

import pytest
from population import STUDY, canonical, write_files
from support import merged, query, write_study

import claims_ce as ce
from claims_ce.study import load_study

BASE = merged(STUDY, source={"path": "claims"}, analysis={"bootstrap": 20})
OF_ANALYSIS = {
    "weighting": {"analysis.method": "weighting"},
    "treated": {"analysis.target": "treated", "analysis.level": 0.9},
    "qalys": {"valuation.utility": 0.8, "valuation.discount_effects": 0.03},
    "price": {"analysis.wtp": [20_000], "report.wtp": 20_000},
}
OF_COHORT = {
    "year": {"follow_up.horizon_days": 365},
    "year, weighted": {"follow_up.horizon_days": 365, "analysis.method": "weighting"},
    "discounted": {"valuation.discount_costs": 0.05},
    "older": {"cohort.min_age": 70},
    "age alone": {"covariates": {"age": {"kind": "age"}}},  # It only drops covariates, so it needs no rows of its own.
    "cost alone": {"analysis.effect": "none"},  # The effect decides which findings about the data stop a run.
}


def stages(caplog, name):
    return sum(message.startswith(f"{name}: ") for message in caplog.messages)


@pytest.mark.slow
def test_ten_scenarios_read_once_and_each_equals_its_own_run(study, caplog):
    caplog.set_level(logging.INFO, "claims_ce")
    results = ce.run(BASE | {"scenarios": OF_ANALYSIS | OF_COHORT})
    assert [stages(caplog, name) for name in ("fingerprint", "ingest", "validate", "cohort")] == [1, 1, 1, 5]
    assert results.scenarios.filter("is_primary")["scenario"].to_list() == ["base case", *OF_ANALYSIS, *OF_COHORT]
    assert results.ced.equals(ce.run(BASE, "alone.duckdb").ced)
    for name, changes in (OF_ANALYSIS | OF_COHORT).items():
        alone, rows = ce.run(BASE, "alone.duckdb", overrides=changes), results.scenarios.filter(scenario=name)
        assert rows.select("wtp", "^n(bs|mb).*$").equals(alone.pairs.select("wtp", "^n(bs|mb).*$")), name
        assert rows.select("^delta.*$", "icer").unique().equals(alone.increments.select("^delta.*$", "icer"))
        assert rows.select("reference_people", "people").unique().rows() == [tuple(alone.arms["people"])]
    labels = [label.get_text() for label in results.plot_scenarios(measure="nmb").get_yticklabels()]
    assert labels[0] == "Main analysis" and len(labels) == 11


def test_scenarios_of_the_analysis_build_no_cohort(study, caplog):
    ce.run(BASE)
    caplog.set_level(logging.INFO, "claims_ce")
    assert ce.run(BASE | {"scenarios": OF_ANALYSIS}, "results.duckdb").scenarios["nbs"].null_count() == 0
    assert stages(caplog, "ingest") == stages(caplog, "cohort") == 0
    assert ce.run(BASE | {"scenarios": OF_ANALYSIS}, "results.duckdb").unchanged


@pytest.mark.slow
def test_two_studies_and_their_scenarios_share_one_reading(study, cli, tmp_path):
    files = [
        write_study(tmp_path / f"{name}.toml", BASE | {"name": name, "scenarios": {"year": OF_COHORT["year"]}})
        for name in "ab"
    ]
    assert cli("run", *files).err.count("ingest: ") == 1
    assert query("results.duckdb", "select count(nbs) from ce.latest_scenarios where is_primary") == [(2 * 2,)]


@pytest.mark.slow
def test_one_that_cannot_run_has_its_reason_and_another_source_is_watched(study, tmp_path):
    scenarios = {
        "nobody": {"cohort.min_age": 140},
        "censored": {"analysis.method": "nonparametric"},
        "elsewhere": {"source.path": "other"},
    }
    rows = ce.run(BASE | {"scenarios": scenarios}).scenarios.drop_nulls("changes").filter("is_primary")
    assert rows["nbs"].count() == 0
    assert [word in why for word, why in zip(("empty", "censored", "other"), rows["refusal"], strict=True)] == [
        True
    ] * 3
    write_files(canonical(), tmp_path / "other", "parquet")
    results = ce.run(BASE | {"scenarios": scenarios})
    assert results.scenarios.filter(scenario="elsewhere")["nbs"].equals(results.ced["estimate"], check_names=False)


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({"x": {"follow_up.horizon": 9}}, 'scenarios.x.follow_up.horizon: unknown key. Did you mean "horizon_days"'),
        ({"x": {"folow_up.horizon_days": 9}}, "scenarios.x.folow_up: unknown key"),
        ({"x": {"analysis.method": "magic"}}, "scenarios.x.analysis.method"),
        ({"x": {"cohort.min_age.low": 1}}, "min_age is not a table"),
        ({"x": {"report.min_cell": 0}}, "the same for the whole run"),
        ({"x": {}}, "changes nothing"),
        ({"x": 3}, "a table of keys"),
        ({str(n): {"analysis.seed": n} for n in range(101)}, "the limit is 100"),
    ],
)
def test_a_bad_scenario_is_refused_before_anything_runs(scenarios, message, tmp_path):
    with pytest.raises(ce.StudyError, match=re.escape(message)):
        ce.run(BASE | {"scenarios": scenarios})
    assert not list(tmp_path.iterdir())


def test_keys_may_be_written_in_any_of_tomls_ways(study):
    study.write_text(
        study.read_text()
        + """
[scenarios]
added = { covariates.year = { kind = "index_year" }, analysis.seed = 3 }
replaced = { covariates = { year = { kind = "index_year" } }, analysis = { seed = 3 } }

[scenarios.long]
covariates.age.kind = "index_year"
"analysis.seed" = 3
covariates.year = { kind = "index_year" }
"""
    )
    found = {name: each.study for name, each in load_study(study).scenarios.items()}
    assert [list(each.covariates) for each in found.values()] == [
        [*STUDY["covariates"], "year"],
        ["year"],
        [*STUDY["covariates"], "year"],
    ]
    assert {(each.analysis.seed, each.analysis.bootstrap) for each in found.values()} == {(3, 30)}
    assert found["long"].covariates["age"].kind == "index_year"
