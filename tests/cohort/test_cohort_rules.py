from collections import Counter
from datetime import date
from importlib.resources import files

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rules import row_of
from support import claim, day, found, frames, merged, patient
from tiny import STUDY, cohort_of, column

import claims_ce as ce
from claims_ce.cohort.rules import prefixes
from claims_ce.support.resources import read_yaml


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
    cohort = cohort_of(patients | {"before": patient(died=-1)})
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
        cohort_of({}, treatment={"codes": ["a", "b"]})


def test_charlson_applies_its_hierarchy_and_weights():
    patients = {
        "liver": patient(claim(-5, codes=["K70.3", "K72.1"])),
        "cancer": patient(claim(-5, codes=["C50", "C78.0", "I50"])),
    }
    covariates = {"old": {"kind": "charlson"}, "new": {"kind": "charlson", "weights": "quan2011"}}
    cohort = cohort_of(patients, covariates=covariates)
    assert column(cohort, "old") == {"liver": 3, "cancer": 6 + 1}
    assert column(cohort, "new") == {"liver": 4, "cancer": 6 + 2}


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


# Everything happens within a few days, so that boundary days are the rule.
claims = st.builds(
    lambda start, length, *rest: claim(start, *rest, end=start + length),
    st.integers(-6, 14),
    st.integers(0, 5),
    st.integers(-20, 99),
    st.lists(st.sampled_from(["INDEX", "A", "A7", "B1", "B12", "C1", "C10", "C21"]), max_size=3),
    st.sampled_from(["inpatient", "pharmacy"]),
)
spans = st.builds(
    lambda start, length: (start, length and start + length - 1), st.integers(-8, 10), st.none() | st.integers(1, 12)
)
patients = st.builds(
    lambda claims, first, spans, **rest: patient(*claims, spans=[(-9, first), *spans], **rest),
    st.lists(claims, min_size=3, max_size=9),
    st.integers(-4, 16),
    st.lists(spans, max_size=3),
    born=st.dates(date(1949, 12, 30), date(1950, 1, 3)) | st.dates(date(1948, 12, 30), date(1949, 1, 4)),
    died=st.none() | st.integers(0, 16),
    index=st.integers(-1, 3),
)


@st.composite
def studies(draw):
    zero = draw(st.integers(0, 3))
    window = st.lists(st.integers(-5, zero), min_size=2, max_size=2).map(sorted)
    narrowing = {"window": window, "setting": st.just("inpatient"), "position": st.integers(1, 2)}

    def rule(kind=None, **more):
        keys = draw(st.fixed_dictionaries({"codes": st.sampled_from("abc")}, optional=narrowing | more))
        return keys | ({"kind": kind} if kind else {})

    return merged(
        STUDY,
        cohort={
            "index_period": [day(draw(st.integers(-2, 0))), day(draw(st.integers(2, 9)))],
            "baseline_days": draw(st.integers(1, 4)),
            "max_gap_days": draw(st.integers(0, 3)),
            "min_age": draw(st.integers(64, 65)),
            "max_age": draw(st.integers(65, 66)),
            "require": [rule()] * draw(st.sampled_from([0, 0, 0, 1])),
            "exclude": [rule(min_days=st.just(2))],
        },
        treatment={
            "codes": ["b", "a"],
            "window": [draw(st.integers(-2, zero)), zero],
            "compare": ["a"],
            "other_arms": draw(st.sampled_from(["keep", "exclude"])),
        },
        covariates={
            "age": {"kind": "age"},
            "f": rule("flag", min_days=st.just(2)),
            "n": rule("count"),
            "paid": {"kind": "cost"},
        },
        time_varying={
            "recent": {"kind": "cost", "window": [-3, -1]},
            "seen": {"kind": "flag", "codes": "a", "window": [-5, -2]},
        },
        follow_up={
            "horizon_days": draw(st.integers(1, 10)),
            "data_end": day(draw(st.integers(4, 15))),
            "period_days": draw(st.integers(1, 4)),
        },
        cost={
            "allocation": draw(st.sampled_from(["start", "prorate"])),
            "settings": draw(st.sampled_from([["inpatient"], ["inpatient", "pharmacy"]])),
        },
    )


@settings(max_examples=20, suppress_health_check=list(HealthCheck))
@given(studies(), st.lists(patients, min_size=25, max_size=25))
def test_the_sql_equals_the_rules_in_plain_python(study, people):
    people = {f"p{number:02}": each for number, each in enumerate([*people, patient(claim(0, codes=["A"])), patient()])}
    expected = {who: row_of(each, study) for who, each in people.items()}
    members = {who: rows for who, rows in expected.items() if not isinstance(rows, int)}
    if not {"none", "a"} <= {row["arm"] for row, _ in members.values()}:
        with pytest.raises(ce.DataError, match=r"is empty|nobody is in the arm"):
            ce.build_cohort(study, source=frames(people))
        return
    cohort = ce.build_cohort(study, source=frames(people))
    assert cohort.frame["person_id"].to_list() == list(members)
    for row in cohort.frame.to_dicts():
        wanted, periods = members[row["person_id"]]
        assert row == wanted | {"person_id": row["person_id"], "cost": pytest.approx(wanted["cost"], abs=1e-6)}
        ours = cohort.periods.filter(person_id=row["person_id"]).select("cost", "recent", "seen").to_dicts()
        assert ours == [pytest.approx(period, abs=1e-6) for period in periods]
    removed = Counter(step for step in expected.values() if isinstance(step, int))
    assert cohort.attrition["removed"].to_list() == [removed[step] for step in cohort.attrition["step"]]
