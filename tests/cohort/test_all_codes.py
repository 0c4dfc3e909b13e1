"""What a covariate of kind "auto" holds."""

import re

import pytest
from support import claim, patient
from tiny import cohort_of, column

import claims_ce as ce

AUTO = {"kind": "auto", "window": [-30, 10]}


def history(*claims, auto=AUTO, **changes):
    changes = {"treatment": {"window": [0, 10]}, "covariates": {"history": auto}} | changes
    return column(cohort_of({"p": patient(*claims)}, **changes), "history")["p"]


def own_codes(terms):
    return [term.split()[1] for term in terms if not term.startswith("use") and not term.endswith("*")]


def test_codes_their_groups_and_use():
    stay = claim(-9, codes=["0UT90ZZ"], setting="inpatient", end=-5, system="icd10px")
    fill = claim(-9, codes=["00093005801"], setting="pharmacy", system="ndc")
    terms = history(
        claim(-3, codes=["E11.9", "E1165"]),
        stay,
        fill,
        claim(-3, codes=["0450"], system="revenue"),
        auto={"kind": "auto"},
    )
    assert terms == [
        *("icd10dx E11*", "icd10dx E1165", "icd10dx E119", "icd10px 0UT*", "icd10px 0UT90ZZ"),
        *("ndc 000930058*", "ndc 00093005801"),
        *("use: 1+ admissions", "use: 1+ codes", "use: 1+ days", "use: 2+ codes", "use: 2+ days"),
        *("use: 3+ codes", "use: 4+ codes"),
    ]


def test_nothing_counts_from_time_zero_on_nor_a_stay_that_is_open_then():
    days = [claim(day, codes=[f"K{40 + day}"]) for day in (-31, -30, 9, 10, 11)]
    stays = [claim(5, codes=[f"S{end:02}"], setting="inpatient", end=end) for end in (9, 10)]
    assert own_codes(history(*days, *stays)) == ["INDEX", "K10", "K49", "S09"]


def test_the_treatments_own_codes_and_ignored_ones_are_left_out():
    events = {"course": {"codes": "a", "days": 30}}
    claims = [claim(-4, codes=["A10", "B1", "C1"]), claim(2, codes=["A11"])]
    terms = history(
        *claims,
        auto=AUTO | {"ignore": ["b", "start"]},
        events=events,
        treatment={"codes": ["course"], "window": [0, 10]},
    )
    assert [term for term in terms if "use" not in term] == [
        "icd10dx C1",
        "icd10dx C1*",
    ] and "use: 2+ days" not in terms


def test_someone_with_no_codes_has_an_empty_list():
    assert history(auto={"kind": "auto", "setting": "pharmacy"}) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"auto": AUTO | {"ignore": ["d"]}}, 'covariates.history.ignore: "d" is not a code set'),
        ({"auto": AUTO | {"window": [10, 20]}}, "no code counts from time zero (day 10) on"),
        ({"analysis": {"propensity_formula": "history"}}, '"history" stands for many codes'),
        ({"analysis": {"effect": "x"}, "outcomes": {"x": {"kind": "count", "control": True}}}, '"x" is a control'),
    ],
)
def test_faults(changes, message):
    with pytest.raises(ce.StudyError, match=re.escape(message)):
        history(**changes)
