"""A failed diagnostic fails the run, and every place that shows an answer shows that instead."""

import json
import pickle
import re
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest
import tiny
from population import STUDY, canonical
from python_calamine import CalamineWorkbook
from support import claim, day, diagnostic, frames, merged, patient, query, results_of, write_study

import claims_ce as ce
from claims_ce.support.trade_off import trade_off

DB = "results.duckdb"
ESTIMATES = "nbs, nmb, nmb_lower, acceptability, delta_effect, delta_cost, delta_cost_upper, icer, quadrant"
VISITS = {"outcomes": {"visits": {"kind": "count"}}, "analysis": {"effect": "visits"}}


def claims(size=400, extreme=0):
    """Half are treated. They pay 500 more and have one visit fewer, and the first of them pays `extreme` too."""
    rng, people = np.random.default_rng(0), {}
    for n in range(size):
        own = [claim(10 + visit, int(rng.integers(50, 150))) for visit in range(rng.integers(3, 7) - n % 2)]
        own += [claim(0, 600 + extreme * (n == 1), ["A"], "pharmacy")] if n % 2 else []
        people[f"p{n}"] = patient(*own, died=int(rng.integers(100, 900)) if n % 8 < 2 else None)
    return frames(people)


def run(source, name="rules", **changes):
    study = merged(tiny.STUDY | {"name": name, "analysis": {"bootstrap": 50, "jobs": 1}}, **changes)
    return results_of(study, DB, source=source)


def summary():
    with duckdb.connect(DB, read_only=True) as connection:
        return connection.sql("select * exclude (run_id, study) from ce.summary").pl()


@pytest.fixture
def spoiled(tmp_path):
    """A study file in which one patient decides the cost."""
    (tmp_path / "claims").mkdir()
    for name, frame in claims(extreme=5e6).items():
        frame.write_parquet(tmp_path / f"claims/{name}.parquet")
    keys = {"source": {"path": "claims"}, "analysis": {"bootstrap": 50, "jobs": 1}}
    return write_study(tmp_path / "study.toml", merged(tiny.STUDY, **keys))


def test_a_failure_stands_in_place_of_the_estimate_until_it_is_accepted(spoiled, cli):
    printed = cli("run", spoiled, "--report", "r.html", code=5)
    assert printed.out.startswith("FAILED") and "NMB" not in printed.out and "one_person_cost = true" in printed.err
    assert query(DB, f"select verdict, people, {ESTIMATES} from ce.summary") == [("failed", 200, *[None] * 9)]
    assert query(DB, "select cautions from ce.summary")[0][0].startswith("Failed (one_person_cost): One person")
    assert query(DB, "select verdict, estimate < 0 from ce.nmb_at('rules', 0)") == [("failed", True)]
    top = Path("r.html").read_text().split("<nav")[0].split("<body>")[1]
    assert "Failed: one person cost" in top and "<table" not in top and "USD" not in top
    cli("export", "--out", "book.xlsx", "--format", "xlsx")
    assert "One person" in str(CalamineWorkbook.from_path("book.xlsx").get_sheet_by_name("Summary").to_python())
    cli("export", "--out", "out", "--shareable")
    shared = pl.read_parquet("out/summary.parquet").row(0, named=True)
    assert (shared["verdict"], shared["nbs"]) == ("failed", None) and not re.search(r"about \d", shared["cautions"])

    with pytest.raises(ce.DiagnosticError, match="one_person_cost") as failure:
        ce.run(spoiled)
    results = pickle.loads(pickle.dumps(failure.value)).results
    assert results.unchanged and results.ced.height and results.summary().equals(summary())

    assert "NMB" in cli("run", spoiled, "--set", "accept.one_person_cost=true", "--report", "r.html").out
    row = summary().row(0, named=True)
    assert (row["verdict"], row["overrides"], row["failed_diagnostics"]) == ("cautions", "accept.one_person_cost", 1)
    assert row["delta_cost"] == results.increments["delta_cost"][0] and "Accepted (one_person_cost)" in row["cautions"]
    assert "Accepted by the study: one person cost" in Path("r.html").read_text()


@pytest.mark.slow
def test_the_advice_of_a_cap_works_and_a_cap_that_nobody_reaches_changes_nothing(spoiled):
    capped = ce.run(spoiled, overrides={"cost.cap": 2_000})
    assert capped.cohort["cost"].max() == 2_000 and "held at 2,000" in capped.protocol.filter(item="Costs")["text"][0]
    assert "capped at 2,000" in repr(capped) and diagnostic(capped, "capped_share")["status"] == "pass"
    assert diagnostic(ce.run(spoiled, overrides={"cost.cap": 900}), "capped_share")["status"] == "warn"
    plain, high = (ce.run(merged(STUDY, cost=cost), source=canonical()) for cost in ({}, {"cap": 1e9}))
    assert high.nmb["lower"].to_list() == pytest.approx(plain.nmb["lower"].to_list())


@pytest.mark.slow
def test_strict_fails_a_run_for_each_warning_that_is_not_accepted(study, cli):
    cli("run", study)
    names = re.findall(r"Warning \((\w+)\)", summary()["cautions"][0])
    assert query(DB, "select distinct check_name from ce.data_quality where severity = 'warn'") == [(names[-1],)]
    cli("run", study, "--strict", code=5)
    assert summary()["verdict", "nmb"].row(0) == ("failed", None)
    accepting = [f"--set=accept.{name}=true" for name in names]
    assert json.loads(cli("run", study, "--strict", *accepting, "--json").out)["runs"][0]["verdict"] == "cautions"
    assert "unchanged" in cli("run", study, *accepting).out
    assert 'Did you mean "balance"?' in cli("run", study, "--set", "accept.balanse=true", code=2).err


def test_estimate_returns_and_prints_the_failure_first():
    people = pl.DataFrame({"arm": np.arange(12) % 2, "cost": 100.0 + np.arange(12)})
    failed, accepted = (
        ce.estimate(people, arm="arm", reference=0, cost="cost", bootstrap=0, accept=names)
        for names in ([], ["effective_sample_size"])
    )
    assert repr(failed).startswith("FAILED") and 'accept=["effective_sample_size"]' in repr(failed)
    assert "Cost per person" in repr(failed) and failed.summary()["verdict", "delta_cost"].row(0) == ("failed", None)
    assert accepted.summary()["verdict", "delta_cost"].row(0) == ("cautions", pytest.approx(1))


def test_the_summary_says_whether_a_later_run_failed_until_the_study_runs_again(study, cli):
    cli("run", study)
    cli("run", study, "--set", "cohort.min_age=140", code=3)
    assert summary()["later_run_failed"].item() and ce.load(DB).summary().equals(summary())
    assert "unchanged" in cli("run", study).out
    assert not summary()["later_run_failed"].item() and ce.load(DB).summary().equals(summary())
    assert summary()["horizon_days", "data_end"].row(0) == (500, date(2010, 12, 31))


@pytest.mark.slow
def test_a_question_outlasts_new_data_and_ends_with_a_new_effect():
    same = {"follow_up": {"data_end": day(2_000)}, "analysis": {"seed": 4}, "report": {"wtp": 12_345}}
    for source, changes in (
        (claims(), {}),
        (claims(300), same),
        (claims(), VISITS),
        (claims(), {"cost": {"cap": 900}}),
    ):
        run(source, **changes)
    questions = [each for (each,) in query(DB, "select question from ce.estimates_over_time('rules', 1000)")]
    assert questions[0] == questions[1] and len(set(questions)) == 3


def test_a_life_years_wtp_is_not_applied_to_another_effect():
    results = run(claims(), **VISITS)
    row = results.summary().row(0, named=True)
    assert (row["wtp"], row["nbs"], row["nmb"], row["acceptability"]) == (None,) * 4
    assert results.summary().equals(summary()) and "NMB" not in repr(results)
    assert re.search(
        r"fewer visits per person.* That is a cost of \d+ USD for each one averted", " ".join(repr(results).split())
    )
    results.write_report("r.html")
    top = Path("r.html").read_text().split("<nav")[0]
    assert "for each one averted" in top and "Net monetary" not in top
    assert (
        "The CED curve" not in Path("r.html").read_text()
        and "The cost-effectiveness plane" in Path("r.html").read_text()
    )
    stated = run(claims(), **VISITS, report={"wtp": 750}).summary().row(0, named=True)
    assert stated["nmb"] == pytest.approx(750 * row["delta_effect"] - row["delta_cost"])


def test_nor_does_a_scenario_with_another_effect_inherit_it_and_the_study_is_the_base_case():
    keys = {"outcomes": VISITS["outcomes"], "scenarios": {"visits": {"analysis.effect": "visits"}}}
    results = run(claims(), **keys, report={"wtp": 100_000})
    rows = results.scenarios.filter("is_primary")
    assert rows["scenario", "wtp"].rows() == [("base case", 100_000), ("visits", 0)]
    shared = [name for name in rows.columns if name in results.summary().columns and name != "cautions"]
    assert {"icer", "people", "delta_cost_upper", "verdict"} <= {*shared}
    assert rows[shared][0].equals(results.summary()[shared])


def test_an_icer_of_a_cheaper_and_worse_arm_says_so():
    results = run(claims(), **VISITS, treatment={"reference": "a", "compare": ["none"]}, report={"wtp": 750})
    assert results.increments["quadrant"].item() == "less effective, cheaper" and "saved per unit lost" in repr(results)
    row = {"arm": "new", "reference": "old", "delta_effect": -0.033, "delta_cost": -1_320.0, "icer": 40_000.0}
    assert trade_off(row | {"quadrant": "less effective, cheaper"}, "person with stroke averted", "USD") == (
        "Against old, new gives 33 more people with stroke per 1,000, and costs 1,320 USD less per person. That is a "
        "saving of 40,000 USD for each one added."
    )


def test_cost_alone_has_one_answer_at_any_wtp():
    run(claims(), treatment={"reference": "a", "compare": ["none"]}, analysis={"effect": "none"})
    for macro, columns in (("nmb_at", "estimate, lower, acceptability"), ("nbs_at", "estimate, lower")):
        at_zero, above = (query(DB, f"select {columns} from ce.{macro}('rules', {wtp})") for wtp in (0, 50_000))
        assert at_zero == above and at_zero[0][-1] > 0.9


@pytest.mark.parametrize("method", ["augmented", "standardization", "weighting", "doubly_robust"])
def test_the_adjusted_costs_of_the_settings_add_up_to_the_headline(method):
    results = results_of(merged(STUDY, analysis={"method": method}), source=canonical())
    totals = results.cost_by_setting.group_by("arm", maintain_order=True).agg(pl.sum("adjusted_mean_cost"))
    assert totals["adjusted_mean_cost"].to_list() == pytest.approx(results.arms["mean_cost"].to_list())
    assert results.outcomes["mean_lower"].min() >= 0


def test_the_protocol_names_only_the_settings_that_the_data_have():
    said = run(claims()).protocol.filter(item="Costs")["text"].item()
    assert "Paid amounts of outpatient, pharmacy claims" in said and "no cost of inpatient, professional, other" in said


def test_an_effect_and_a_cost_over_different_days_are_said_beside_the_headline():
    results = run(claims(), outcomes={"month": {"kind": "cost", "window": [0, 29]}}, analysis={"cost": "month"})
    assert "effect is counted over days 0 to 364, and cost over days 0 to 29" in results.summary()["cautions"].item()
    late = run(claims(), outcomes={"late": {"kind": "cost", "window": [12, 364]}}, analysis={"cost": "late"})
    assert diagnostic(late, "unequal_windows")["status"] == "warn"


def test_an_effect_whose_events_fall_inside_the_treatment_window_fails_and_the_advice_counts_them():
    people = {}
    for n in range(600):
        harm = [claim(20 if n % 2 else 200, 900, ["B1"])] * (n // 2 % 10 < (4 if n % 2 else 1))
        people[f"p{n}"] = patient(*[claim(0, 100, ["A"])] * (n % 2), *harm, claim(100, n % 50))
    harm, study = {"kind": "flag", "codes": "b"}, {"treatment": {"window": [0, 60]}, "analysis": {"effect": "harm"}}
    hidden, counted = (
        run(frames(people), **study, outcomes={"harm": each}) for each in (harm, harm | {"window": [0, 424]})
    )
    assert diagnostic(hidden, "effect_before_time_zero")["status"] == "fail"
    assert [each.increments["delta_effect"][0] for each in (hidden, counted)] == pytest.approx([0.1, -0.3])
    assert counted.runs["verdict"][0] != "failed"


def test_arms_of_different_years_fail_and_the_advice_gives_the_right_cost():
    """Prices rise by 100 a year, and the treatment, which costs nothing, spreads."""
    rng, people = np.random.default_rng(0), {}
    for n in range(1_500):
        start = int(rng.integers(1_800))
        own = [claim(start, codes=["A"])] if rng.random() < 0.15 + 0.7 * start / 1_800 else []
        people[f"p{n}"] = patient(*own, claim(start + 5, round(start * 100 / 365 + rng.uniform(900, 950))), index=start)
    plain = run(frames(people), analysis={"effect": "none"})
    assert diagnostic(plain, "calendar_time")["status"] == "fail" and plain.increments["delta_cost"][0] > 100
    advised = run(frames(people), analysis={"effect": "none"}, covariates={"calendar": {"kind": "index_date"}})
    assert diagnostic(advised, "calendar_time")["status"] == "pass" and abs(advised.increments["delta_cost"][0]) < 5


def test_a_cohort_that_is_used_again_keeps_its_diagnostics(caplog):
    outcomes = {"back": {"kind": "flag", "setting": "outpatient", "window": [0, 30]}}
    first = run(claims(), outcomes=outcomes)
    with caplog.at_level("INFO", "claims_ce"):
        second = run(claims(), outcomes=outcomes, accept={"outcome_counts_entry": True})
    assert "Reusing the cohort" in caplog.text and [each.runs["verdict"][0] for each in (first, second)] == [
        "failed",
        "cautions",
    ]


def test_an_arm_of_few_people_is_named_in_a_refusal():
    source = claims()
    extra = (
        source["claim_code"]
        .filter(pl.col("person_id").is_in(["p3", "p5", "p7"]), code="A")
        .with_columns(code=pl.lit("B1"))
    )
    source["claim_code"] = pl.concat([source["claim_code"], extra])
    treatment = {"codes": ["a", "b"], "compare": ["a"], "other_arms": "keep"}
    with pytest.raises(ce.EstimationError, match=r"arm\[T\.a\+b\]"):
        run(source, treatment=treatment, analysis={"method": "standardization"})


def test_replicates_that_would_not_fit_are_refused_before_any_claim_is_read():
    with pytest.raises(ce.StudyError, match=r"bootstrap \(100,000\) times the values of wtp \(2,001\)"):
        run({}, analysis={"bootstrap": 100_000, "wtp": {"stop": 2_000, "step": 1}})


@pytest.mark.slow
def test_the_cookbooks_dashboard_has_a_row_for_every_study_and_says_which_to_trust():
    run(claims(), "sound")
    run(claims(), "cost", analysis={"effect": "none"})
    run(claims(), "changed")
    run(claims(), "changed", **VISITS)
    run(claims(), "spoiled")
    run(claims(extreme=5e6), "spoiled")
    run(claims(), "stale")
    for name in ("stale", "never"):
        with pytest.raises(ce.DataError):
            run(claims(), name, cohort={"min_age": 140})
    cookbook = (Path(__file__).parents[2] / "docs/guides/cookbook.md").read_text()
    with duckdb.connect(DB, read_only=True) as connection:
        rows = connection.sql(re.search(r"```sql\n(.*?)```", cookbook, re.DOTALL)[1]).pl()
    flags = [pl.col(name).is_not_null() for name in ("delta_cost", "delta_effect", "nmb", "last_error")]
    assert rows.select("study", "trusted", "question_changed", *flags).rows() == [
        ("changed", True, True, True, True, False, False),
        ("cost", True, False, True, False, True, False),
        ("never", False, False, False, False, False, True),
        ("sound", True, False, True, True, True, False),
        ("spoiled", False, False, False, False, False, False),
        ("stale", False, False, True, True, True, True),
    ]
    assert "One person" in rows.filter(study="spoiled")["cautions"].item()
