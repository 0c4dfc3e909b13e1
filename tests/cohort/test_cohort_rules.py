from importlib.resources import files

import numpy as np
import polars as pl
import pytest
from generated import assert_follows_the_rules, patients, patients_with_lines, studies
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from population import write_files
from support import LINES, claim, found, frames, line_frames, merged, patient, write_study
from tiny import BOTH_ARMS, STUDY, cohort_of, column

import claims_ce as ce
from claims_ce.cli import main
from claims_ce.cohort.events import prefixes
from claims_ce.study.selections import COVARIATE_KINDS
from claims_ce.support.resources import read_yaml, sql_text


def test_cost_runs_from_the_treatment_window_to_the_horizon():
    cohort = cohort_of(
        {"p": patient(claim(-1, 5_000), claim(0, 100), claim(374, 20), claim(375, 3))}, treatment={"window": [0, 10]}
    )
    assert column(cohort, "cost") == {"p": 100 + 20}


def test_death_wins_a_tie_and_counts_its_own_day():
    patients = {
        "tie": patient(died=9, spans=[(-30, 9)]),
        "left": patient(died=10, spans=[(-30, 9)]),
        "at zero": patient(died=0),
    }
    cohort = cohort_of(patients | {"before": patient(died=-1)}, source={"death_gap_days": 0})
    assert column(cohort, "follow_up_days") == {"tie": 10, "left": 10, "at zero": 1}
    assert column(cohort, "died") == {"tie": True, "left": False, "at zero": True}


def test_a_negative_total_becomes_zero_and_is_counted():
    cohort = cohort_of({"p": patient(claim(1, 30), claim(2, -50))})
    assert column(cohort, "cost") == {"p": 0}
    assert found(cohort, "negative_total_cost") == (1, 30 - 50)


def test_empty_cohorts_and_arms_name_their_cause():
    with pytest.raises(ce.DataError, match='"Aged 99 or over" removed the last 2'):
        cohort_of({}, cohort={"min_age": 99})
    with pytest.raises(ce.DataError, match=r'(?s)nobody is in the arm "b".*Code set "b" matches nothing'):
        ce.run(merged(STUDY, treatment={"codes": ["a", "b"]}), source=frames(BOTH_ARMS))


def test_a_new_kind_of_covariate_needs_only_its_keys_and_a_branch_of_sql(monkeypatch):
    branch = "union all\nselect entry, rule, avg(-day) from chosen where kind = 'mean_days_ago' group by entry, rule\n"
    measures = sql_text("cohort/measures").replace("union all\n", branch + "union all\n", 1)
    monkeypatch.setitem(COVARIATE_KINDS, "mean_days_ago", ("codes", "window"))
    monkeypatch.setattr(
        "claims_ce.support.database.sql_text", lambda step: measures if step == "cohort/measures" else sql_text(step)
    )
    patients = {"twice": patient(claim(-2, codes=["B1"]), claim(-5, codes=["B1"])), "never": patient()}
    cohort = cohort_of(patients, covariates={"ago": {"kind": "mean_days_ago", "codes": "b"}})
    assert column(cohort, "ago") == {"twice": (2 + 5) / 2, "never": 0}


def test_charlson_applies_its_hierarchy_and_weights():
    patients = {
        "liver": patient(claim(-5, codes=["K70.3", "K72.1"])),
        "cancer": patient(claim(-5, codes=["C50", "C78.0", "I50"])),
    }
    covariates = {"old": {"kind": "charlson"}, "new": {"kind": "charlson", "weights": "quan2011"}}
    cohort = cohort_of(patients, covariates=covariates)
    assert column(cohort, "old") == {"liver": 3, "cancer": 6 + 1}
    assert column(cohort, "new") == {"liver": 4, "cancer": 6 + 2}


def test_both_indices_know_the_codes_that_only_icd10cm_has():
    expected = {
        "C4A.31": (2, 4),
        "C7A.010": (2, 4),
        "C7B.8": (6, 12),
        "C86.5": (2, 9),
        "C90.30": (2, 9),
        "E09.65": (1, 0),
        "E08.22": (2, 0),
        "I85.10": (3, 11),
        "J4A.9": (1, 3),
        "D3A.00": (0, 0),
    }
    patients = {code: patient(claim(-5, codes=[code])) for code in expected}
    cohort = cohort_of(patients, covariates={name: {"kind": name} for name in ("charlson", "elixhauser")})
    charlson, elixhauser = column(cohort, "charlson"), column(cohort, "elixhauser")
    assert {code: (charlson[code], elixhauser[code]) for code in patients} == expected


def test_charlson_codes_agree_with_pycomorb():
    theirs = pl.read_csv(next(files("pycomorb").rglob("CHARLSON_QUAN.csv")), infer_schema=False)
    conditions = read_yaml("schemas/charlson")["conditions"]
    for (name, condition), row in zip(conditions.items(), theirs[1:].to_dicts(), strict=True):
        for system in ("icd9", "icd10"):
            ours, listed = tuple(prefixes(condition[f"{system}dx"])), tuple(row[f"{system}_codes"].split("|"))
            candidates = {(stem + ending)[:5] for stem in ours + listed for ending in ("00", "50", "90")}
            differing = {code for code in candidates if code.startswith(ours) != code.startswith(listed)}
            # Quan gives the range 490 to 505, in which 497 to 499 are not codes.
            assert not {code for code in differing if not code.startswith(("497", "498", "499"))}, name


def test_discounting_and_prices_match_closed_forms():
    valuation = {"discount_costs": 0.05, "price_year": 2016, "price_index": {2015: 80, 2016: 100}}
    patients = {"day": patient(claim(400, 1_000)), "stay": patient(claim(0, 900, end=299))}
    changes = {"valuation": valuation, "cost": {"allocation": "prorate"}, "follow_up": {"horizon_days": 730}}
    spread = sum(3 * 1.05 ** (-each / 365.25) for each in range(300))
    assert column(cohort_of(patients, **changes), "cost") == pytest.approx(
        {"day": 1_000 * 1.05 ** (-400 / 365.25), "stay": spread * 100 / 80}
    )
    with pytest.raises(ce.DataError, match="costs in 2017 and no index"):
        cohort_of({"late": patient(claim(731, 5))}, valuation=valuation, follow_up={"horizon_days": 800})


def test_qalys_take_the_lowest_utility_in_force():
    states = {"relapse": {"codes": "b", "utility": 0.5, "days": 100}, "chronic": {"codes": "c", "utility": 0.7}}
    valuation = {"utility": {"none": 0.9, "a": 0.8}, "states": states, "discount_effects": 0.03}
    cohort = cohort_of(
        {"p": patient(claim(-20, codes=["B1"]), claim(200, codes=["C1"]), claim(250, codes=["B1"]), died=359)},
        valuation=valuation,
    )

    def years(first, end):
        return (1.03 ** (-first / 365.25) - 1.03 ** (-end / 365.25)) / np.log(1.03)

    qalys = dict(cohort.periods.group_by("person_id").agg(pl.col("qaly").sum()).rows())
    expected = (
        0.5 * years(0, 80)
        + 0.9 * years(80, 200)
        + 0.7 * years(200, 250)
        + 0.5 * years(250, 350)
        + 0.7 * years(350, 360)
    )
    assert qalys == pytest.approx({"p": expected, "treated": 0.8 * years(0, 365), "untreated": 0.9 * years(0, 365)})


@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(studies(), st.lists(patients, min_size=25, max_size=25))
def test_the_sql_equals_the_rules_in_plain_python(study, people):
    people = {f"p{number:02}": each for number, each in enumerate([*people, patient(claim(0, codes=["A"])), patient()])}
    assert_follows_the_rules(lambda: ce.build_cohort(study, source=frames(people)), study, people)


@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(studies(), st.integers(0, 999), st.sampled_from(["line", "line", "line", "claim"]))
def test_the_sql_equals_the_rules_on_lines(study, seed, dates):
    people, study = patients_with_lines(seed, 150), study | {"source": LINES | {"service_dates": dates}}
    assume(assert_follows_the_rules(lambda: ce.build_cohort(study, source=line_frames(people)), study, people))


@settings(max_examples=6, suppress_health_check=list(HealthCheck))
@given(study=studies(), seed=st.integers(0, 999))
@pytest.mark.slow
def test_ingested_lines_keep_their_days(study, seed, tmp_path_factory):
    people, folder = patients_with_lines(seed, 150), tmp_path_factory.mktemp("lines")
    source = LINES | {"path": write_files(line_frames(people), folder, "duckdb")}
    assert main(["ingest", str(write_study(folder / "source.toml", {"name": "x", "source": source}))]) == 0
    study |= {
        "source": {"path": source["path"], "files": {name: f"claims.{name}" for name in ("person", "enrollment")}}
    }
    assume(assert_follows_the_rules(lambda: ce.build_cohort(study), study, people))
