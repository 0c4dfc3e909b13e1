"""Where the data decide a value, it is the default, and a key chooses otherwise."""

from datetime import date

import polars as pl
import pytest
from polars import col
from support import claim, day, found, frames, merged, patient
from tiny import BOTH_ARMS, STUDY, cohort_of, column

import claims_ce as ce
from claims_ce.study import load_study

NDC = "00169413212"


def matched(system, patterns, codes):
    people = {code: patient(claim(-5, codes=[code], system=system)) for code in codes}
    cohort = cohort_of(people, codes={"x": {system: patterns}}, covariates={"has": {"kind": "flag", "codes": "x"}})
    return {code for code, has in column(cohort, "has").items() if has}, cohort


@pytest.mark.parametrize(
    ("system", "pattern", "inside", "outside"),
    [
        ("icd10dx", "I48", {"I48", "I4891"}, {"I49"}),
        ("icd10dx", "I48$", {"I48"}, {"I4891"}),
        ("icd10dx", "E11.x", {"E119", "E1165"}, {"E109"}),
        ("icd10dx", "T36.0X1", {"T360X1A"}, {"T360X2A"}),
        ("icd9dx", "250.xx", {"25000", "2501"}, {"2510"}),
        ("icd9dx", "250.x0", {"25000", "25040"}, {"25001", "2500"}),
        ("icd9dx", "42", {"042"}, {"4280"}),
        ("icd9dx", "042", {"042", "42"}, {"4280"}),
        ("icd9px", "36.1x", {"3610", "3615"}, {"3620"}),
        ("icd10px", "0HB0XZX", {"0HB0XZX"}, {"0HB0XZZ"}),
        ("icd10px", "0210", {"0210093", "210093"}, {"0211093"}),
        ("hcpcs", "J904", set(), {"J9045"}),
        ("ndc", NDC, {NDC, "0169413212", "169413212"}, {"00169413213"}),
        ("ndc", "0169413212", {NDC}, {"00169413213"}),
        ("ndc", "50458-580-*", {"50458058030", "5045858030"}, {"50458057930"}),
    ],
)
def test_what_a_pattern_matches(system, pattern, inside, outside):
    assert matched(system, [pattern], inside | outside)[0] == inside


def test_a_short_ndc_is_in_doubt_only_if_another_of_its_readings_occurs():
    def in_doubt(*codes):
        return matched("ndc", [NDC], codes)[1].data_quality.filter(check_name="code_too_short")["in_doubt"][0]

    assert (in_doubt(NDC, "0169413212"), in_doubt(NDC, "0169413212", "01694013212")) == (0, 1 / 2)


@pytest.mark.parametrize("table", ["claim", "enrollment", "person"])
def test_ids_are_joined_whichever_table_has_lost_their_zeros(table):
    tables = frames({"007": patient(claim(5, 100)), "0012": patient(claim(0, 30, ["A"]))})
    tables[table] = tables[table].with_columns(col("person_id").str.strip_chars_start("0"))
    cohort = ce.build_cohort(STUDY, source=tables)
    assert sorted(cohort.frame.select("arm", "cost").rows()) == [("a", 30), ("none", 100)]
    assert found(cohort, "id_repaired")[0] > 0 == found(cohort, "row_without_person")[0]


def test_an_id_with_two_readings_is_nobodys():
    tables = frames({"07": patient(), "007": patient(claim(5, 100), born=date(1940, 1, 1))} | BOTH_ARMS)
    tables["claim"] = tables["claim"].with_columns(
        person_id=pl.when(paid_amount=100).then(pl.lit("7")).otherwise("person_id")
    )
    assert found(ce.build_cohort(STUDY, source=tables), "row_without_person") == (1, 100)


@pytest.mark.parametrize(
    ("source", "died"), [({}, {31: True, 32: False}), ({"death_gap_days": 0}, {31: False, 32: False})]
)
def test_coverage_runs_on_to_a_death_within_a_month(source, died):
    people = {str(gap): patient(died=100 + gap, spans=[(-100, 100)]) for gap in died}
    assert column(cohort_of(people, source=source), "died") == {str(gap): each for gap, each in died.items()}


@pytest.mark.parametrize("ingested", [False, True])
@pytest.mark.parametrize(("keys", "cost"), [({}, 70), ({"death_dates": "day"}, 0)])
def test_deaths_that_are_all_on_the_first_fall_on_the_last(keys, cost, ingested):
    tables = frames({f"p{n}": patient(claim(40, 70), died=31, spans=[(-100, 31)]) for n in range(10)} | BOTH_ARMS)
    source = ce.load_claims({"accept": STUDY["accept"]}, source=tables) if ingested else tables
    assert set(column(ce.build_cohort(merged(STUDY, source=keys), source=source), "cost").values()) == {cost}


def test_a_study_cannot_undo_what_ingest_was_told():
    claims = ce.load_claims({"source": {"death_gap_days": 31}}, source=frames(BOTH_ARMS))
    with pytest.raises(ce.StudyError, match="death_gap_days"):
        ce.build_cohort(merged(STUDY, source={"death_gap_days": 0}), source=claims)


@pytest.mark.parametrize(("choice", "died", "cost"), [("drop", False, 30), ("keep", True, 0)])
def test_a_death_that_months_of_claims_follow(choice, died, cost):
    people = {
        "p": patient(claim(100, 10), claim(140, 20), died=20),
        "one late bill": patient(claim(0, 5), claim(100, 10), died=20),
    }
    assert found(cohort_of(people), "death_contradicted")[0] == 1
    cohort = cohort_of(people, source={"contradicted_deaths": choice})
    assert (column(cohort, "died"), column(cohort, "cost")["p"]) == ({"p": died, "one late bill": True}, cost)
    assert found(cohort, "death_contradicted")[0] == 0


@pytest.mark.parametrize("ingested", [False, True])
@pytest.mark.parametrize(
    ("changes", "members"),
    [
        ({}, {"treated", "covered"}),
        ({"source": {"drug_coverage": False}}, {"treated", "covered", "uncovered"}),
        ({"treatment": {"codes": ["a"]}}, {"treated", "covered", "uncovered"}),
    ],
)
def test_drug_coverage_is_required_where_drugs_decide(changes, members, ingested):
    treated = patient(claim(0, 9, [NDC], "pharmacy", system="ndc"), claim(0, codes=["A"]))
    tables = frames({"treated": treated, "covered": patient(), "uncovered": patient()})
    tables["drug_coverage"] = tables["enrollment"].filter(col("person_id") != "uncovered")
    study = merged(merged(STUDY, codes={"drug": {"ndc": [NDC]}}, treatment={"codes": ["drug"]}), **changes)
    source = ce.load_claims({"name": "claims"}, source=tables) if ingested else tables
    assert set(ce.build_cohort(study, source=source).frame["person_id"]) == members


def test_only_medical_plans_are_coverage():
    medical = [
        "PPO",
        "PPO with dental",
        "HMO + Vision",
        "Medical/Dental",
        "Gold Rx",
        "MA-PD",
        "Division 4",
        "PPO, no dental",
    ]
    others = ["Dental PPO", "VISION", "Dental and Vision", "Part D", "Blue MedicareRx"]
    tables = frames({plan: patient() for plan in medical + others} | BOTH_ARMS)
    tables["enrollment"] = tables["enrollment"].with_columns(plan="person_id")
    assert set(column(ce.build_cohort(STUDY, source=tables), "arm")) == set(medical)
    tables["enrollment"] = tables["enrollment"].with_columns(plan=pl.lit("Part D"))
    assert set(column(ce.build_cohort(STUDY, source=tables), "arm")) == {*medical, *others}


@pytest.mark.parametrize("ingested", [False, True])
def test_a_missing_supply_is_the_commonest_of_its_code_in_the_whole_source(ingested):
    def fill(supply, code=NDC):
        return claim(0, 9, [code], "pharmacy", system="ndc", supply=supply)

    outside = {f"x{n}": patient(fill(supply), index=None) for n, supply in enumerate([90, 90, 30])}
    tables = frames({"blank": patient(fill(None)), "unknown": patient(fill(None, "11111111111"))} | outside | BOTH_ARMS)
    study = merged(
        STUDY,
        codes={"drug": {"ndc": [NDC, "11111111111"]}},
        events={"taking": {"codes": "drug", "days": "supply"}},
        outcomes={"days": {"kind": "days", "codes": "taking"}},
    )
    cohort = ce.build_cohort(study, source=ce.load_claims({"name": "claims"}, source=tables) if ingested else tables)
    assert (column(cohort, "days"), found(cohort, "missing_days_supply")[0]) == ({"blank": 90, "unknown": 1}, 1)


def test_an_unset_baseline_covers_the_longest_exclusion():
    people = {"late": patient(spans=[(-199, None)]), "early": patient(spans=[(-200, None)])}
    study = STUDY | {"cohort": {"index": ["start"], "exclude": [{"codes": "b", "window": [-200, -1]}]}}
    assert set(column(ce.build_cohort(study, source=frames(people | BOTH_ARMS)), "arm")) == {"early"}


@pytest.mark.parametrize(
    ("horizon", "censor", "days"), [(730, [], 73), (730, ["b"], 30), (100, ["b"], 10), (20_000, ["b"], 40)]
)
def test_periods_are_short_enough_for_the_model_of_stopping(horizon, censor, days):
    study = merged(STUDY, follow_up={"horizon_days": horizon, "censor": censor})
    assert load_study(study, given={}).follow_up.period == days


@pytest.mark.parametrize(("ids", "cost"), [("", 100), ("other ", 200)])
def test_a_claim_that_two_tables_have_under_one_id_counts_once(ids, cost):
    tables = frames({"p": patient(claim(5, 100))} | BOTH_ARMS)
    tables["again"] = tables["claim"].filter(start_date=day(5)).with_columns(claim_id=ids + col("claim_id"))
    source = {name: {"from": name} for name in ("person", "enrollment", "claim_code")}
    source |= {"layout": "mapped", "claim": [{"from": "claim"}, {"from": "again"}]}
    cohort = ce.build_cohort(merged(STUDY, source=source), source=tables)
    assert (column(cohort, "cost"), found(cohort, "copied_claims")[0]) == ({"p": cost}, cost // 200)
