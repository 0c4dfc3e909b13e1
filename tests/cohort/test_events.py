"""Events, censoring, outcomes and entries, on patients written out day by day and on generated ones."""

from datetime import date
from functools import partial

import numpy as np
import polars as pl
import pytest
from generated import assert_follows_the_rules, patients_with_columns, study_with_events
from pycomorb import ElixhauserComorbidityIndex
from support import claim, day, found, frames, line_frames, merged, patient, slow
from tiny import BOTH_ARMS, STUDY, cohort_of, column

import claims_ce as ce
from claims_ce.cohort.events import conditions_of, prefixes

STOP = {"codes": "b", "days": "supply", "gap_days": 30, "at": "end", "offset_days": 31}


def fills(*days, supply=30, **keys):
    return patient(*(claim(each, 10, ["B1"], "pharmacy", supply=supply) for each in days), **keys)


def stay(first, last, paid=0, codes=()):
    return claim(first, paid, codes, "inpatient", last)


@pytest.mark.parametrize("seeds", [range(6), slow(range(6, 60))], ids=["some", "many"])
def test_the_sql_equals_the_rules_in_plain_python(seeds):
    built = []
    for seed in seeds:
        study, people = study_with_events(seed), patients_with_columns(seed, 120)
        build = partial(ce.build_cohort, study, source=line_frames(people))
        built.append(assert_follows_the_rules(build, study, people))
    assert np.mean(built) >= 0.5


def test_follow_up_ends_the_day_before_a_stop():
    patients = {"bridged": fills(0, 60), "late": fills(0, 61), "early": fills(0, 20), "dies": fills(0, died=59)}
    cohort = cohort_of(
        patients | {"leaves": fills(0, spans=[(-30, 59)])}, events={"stop": STOP}, follow_up={"censor": ["stop"]}
    )
    through = {"bridged": 119, "late": 59, "early": 49 + 30, "dies": 59, "leaves": 59}
    assert column(cohort, "follow_up_days") == {who: last + 1 for who, last in through.items()}
    assert column(cohort, "censor_reason") == dict.fromkeys(through, "stop") | {"dies": None, "leaves": "disenrolled"}
    assert column(cohort, "cost")["late"] == 10


def test_stockpiling_moves_an_early_fill():
    supply = {"codes": "b", "days": "supply"}
    events = {"held": supply, "piled": supply | {"stockpile": True}}
    outcomes = {f"days_{name}": {"kind": "days", "codes": name} for name in events}
    cohort = cohort_of({"p": fills(0, 20), "three": fills(0, 0, 100)}, events=events, outcomes=outcomes)
    assert column(cohort, "days_held") == {"p": 49 + 1, "three": 30 + 30}
    assert column(cohort, "days_piled") == {"p": 59 + 1, "three": 3 * 30}


def test_a_missing_supply_lasts_a_day_and_is_reported():
    patients = {"none": fills(0, supply=None), "zero": fills(0, supply=0)}
    cohort = cohort_of(patients, events={"stop": STOP}, follow_up={"censor": ["stop"]})
    assert column(cohort, "follow_up_days") == {"none": 31, "zero": 31}
    assert found(cohort, "missing_days_supply")[0] == 2


def test_a_diagnosis_is_confirmed_thirty_days_later():
    twice = {"codes": "c", "require": [{"codes": "c", "window": [-365, -30]}]}
    patients = {first: patient(claim(int(first), codes=["C1"]), claim(-10, codes=["C1"])) for first in ("-40", "-39")}
    covariates = {"confirmed": {"kind": "flag", "codes": "twice", "window": [-10, -10]}}
    assert column(cohort_of(patients, events={"twice": twice}, covariates=covariates), "confirmed") == {
        "-40": 1,
        "-39": 0,
    }


def test_an_episode_starts_at_admission_and_runs_through_a_transfer():
    later = [claim(-91, 1), claim(-90, 2), claim(99, 4), claim(100, 8), stay(50, 51, 16), stay(52, 53), stay(100, 101)]
    operated = patient(stay(0, 4, 1_000), stay(5, 9, 500), claim(2, 100, ["B1"], "professional"), *later, index=None)
    cohort = cohort_of(
        {"p": operated},
        events={
            "stay": {"setting": "inpatient", "gap_days": 0},
            "operation": {"codes": "stay", "require": [{"codes": "b", "window": [0, "end"]}]},
            "over": {"codes": "operation", "at": "end", "offset_days": 91},
        },
        cohort={"index": ["operation", "start"], "baseline_days": 90},
        outcomes={
            "episode": {"kind": "cost", "window": [-90, 364], "until": "over"},
            "readmissions": {"kind": "count", "codes": "stay", "window": [1, 364], "until": "over"},
            "stays": {"kind": "cost", "codes": "operation"},
        },
    )
    row = cohort.frame.filter(person_id="p").row(0, named=True)
    assert (row["index_date"], row["episode_last_day"], row["readmissions"]) == (day(0), 99, 1)
    assert (row["episode"], row["stays"]) == (2 + 1_000 + 500 + 100 + 4 + 16, 1_000 + 500)


def test_an_outcome_is_complete_once_it_is_settled():
    patients = {
        "struck": patient(claim(9, 5, ["C1"]), claim(15, 7), spans=[(-30, 20)]),
        "lost": patient(spans=[(-30, 20)]),
        "dead": patient(died=20),
        "well": patient(spans=[(-30, 60)]),
    }
    outcomes = {
        "free": {"kind": "time", "codes": "c"},
        "spared": {"kind": "flag", "codes": "c", "absent": True, "window": [1, 60]},
        "dies": {"kind": "flag", "codes": "death", "window": [1, 60]},
    }
    cohort = cohort_of(patients, events={"death": {"column": "death_date"}}, outcomes=outcomes)
    days = {"struck": 10, "lost": 21, "dead": 21, "well": 61}
    assert column(cohort, "free") == {who: each / 365.25 for who, each in days.items()}
    assert column(cohort, "free_complete") == {"struck": True, "lost": False, "dead": True, "well": False}
    assert column(cohort, "spared") == {"struck": 0, "lost": 1, "dead": 0, "well": 1}
    assert column(cohort, "spared_complete") == {"struck": True, "lost": False, "dead": True, "well": True}
    assert column(cohort, "dies") == {"struck": 0, "lost": 0, "dead": 1, "well": 0}
    assert column(cohort, "cost")["struck"] == 5 + 7


@pytest.mark.parametrize(("entry", "days"), [("first", []), ("first_eligible", [50]), ("every", [50, 90])])
def test_entries(entry, days):
    thrice = patient(
        claim(50, codes=["INDEX"]), claim(90, codes=["INDEX"]), claim(90, codes=["INDEX"]), spans=[(0, None)]
    )
    cohort = cohort_of({"p": thrice}, cohort={"entry": entry})
    assert cohort.frame.filter(person_id="p")["index_date"].to_list() == [day(each) for each in days]
    assert cohort.attrition["remaining"][-1] == cohort.frame.height == 2 + len(days)


def registry(dates, **changes):
    tables = frames({"p": patient(index=None), "q": patient(index=None)} | BOTH_ARMS)
    tables["person"] = tables["person"].with_columns(pl.Series("Found on", [*dates, None, None]))
    study = merged(STUDY, events={"found": {"column": "found on"}}, cohort={"index": ["found", "start"]}, **changes)
    return column(ce.build_cohort(study, source=tables), "index_date")


def test_a_registrys_dates_are_read_as_any_date_is():
    assert registry(["13/02/2015", "01/02/2015"]) == {"p": date(2015, 2, 13), "q": date(2015, 2, 1)}
    assert registry(["20150213", None]) == {"p": date(2015, 2, 13)}
    assert registry(["03/02/2015", None], source={"date_order": "mdy"}) == {"p": date(2015, 3, 2)}
    with pytest.raises(ce.DataError, match=r"events\.found.*Set date_order"):
        registry(["03/02/2015", "01/02/2015"])
    with pytest.raises(ce.DataError, match="1 values that are not dates"):
        registry(["2015-02-13", "unknown"])


def test_criteria_on_columns_say_what_they_cannot_judge():
    patients = {"p": patient(stage="iia", size="10"), "q": patient(stage="IV", size="9.5"), "r": patient(size="big")}
    cohort = cohort_of(patients, cohort={"exclude": [{"column": "stage", "values": ["IIA", "2B"]}]})
    assert list(column(cohort, "arm")) == ["q", "r"]
    assert found(cohort, "criterion_column_empty")[0] == 3
    assert [each for each in cohort.warnings if "No row of the data has stage" in each] == [
        "No row of the data has stage = 2B. Write the value as that column does, or remove it."
    ]
    with pytest.raises(ce.DataError, match=r"cohort.exclude\[1\].*1 values that are not numbers"):
        cohort_of(patients, cohort={"exclude": [{"column": "size", "min": 10}]})
    with pytest.raises(ce.StudyError, match='"death_date" cannot be used as it is'):
        cohort_of(patients, cohort={"exclude": [{"column": "death_date", "max": day(900)}]})


@pytest.mark.parametrize("version", [9, 10])
def test_elixhauser_agrees_with_pycomorb(version):
    """On codes at, beside and below every listed one, and on codes at random. It has none of ICD-10-CM's own."""
    rng, system = np.random.default_rng(version), f"icd{version}dx"
    stems = [stem for condition in conditions_of("elixhauser").values() for stem in prefixes(condition[system])]
    letters = "0123456789V" if version == 9 else "ABCDEFGIJKLMNPQRTZ"
    codes = {stem[:-1] + digit + ending for stem in stems for digit in "0123456789" for ending in ("", "1")}
    codes |= {f"{letter}{number:03}" for letter in letters for number in range(0, 1_000, 3)}
    added = tuple(stem for each in conditions_of("elixhauser").values() for stem in prefixes(each.get("icd10cm", "")))
    codes = rng.permutation(sorted(code for code in codes if version == 9 or not code.startswith(added))).tolist()
    histories = [codes[start : start + 4] for start in range(0, len(codes), 4)]
    histories += [["1970", "1749"] if version == 9 else ["C780", "C509"]]
    patients = {f"p{n:05}": patient(claim(-5, codes=each, system=system)) for n, each in enumerate(histories)}
    ours = column(cohort_of(patients, covariates={"index": {"kind": "elixhauser"}}), "index")
    rows = pl.DataFrame({"id": list(patients), "code": histories}).explode("code")
    theirs = ElixhauserComorbidityIndex(rows, icd_version=f"icd{version}")
    assert ours == dict(theirs.rows()) and len(set(ours.values())) > 20


def test_a_person_column_may_have_any_name():
    names = ("entry", "index_day", "index_date", "person", "value", "name", "day")
    patients = {"p": patient(**dict.fromkeys(names, 1)), "q": patient(**dict.fromkeys(names, 2))}
    covariates = {name: {"kind": "column"} for name in ("entry", "value", "name")}
    cohort = cohort_of(
        patients, cohort={"exclude": [{"column": name, "min": 2} for name in names]}, covariates=covariates
    )
    assert column(cohort, "value") == {"p": 1}


def test_an_outcome_that_a_censoring_event_hides_is_named():
    changes = {"events": {"trouble": {"codes": ["b", "c"]}}, "follow_up": {"censor": ["trouble"]}}
    outcomes = {"struck": {"kind": "flag", "codes": "c"}, "visits": {"kind": "count"}}
    cohort = cohort_of({"p": patient(claim(3), claim(9, codes=["C1"]))}, **changes, outcomes=outcomes)
    assert cohort.data_quality.filter(check_name="outcome_ends_follow_up").select("table_name", "rows").rows() == [
        ("struck", 1)
    ]


def test_a_criterions_value_matches_however_its_accent_is_stored():
    patients = {"p": patient(site="Zoe\u0308"), "q": patient(site="Zoe")}
    assert list(column(cohort_of(patients, cohort={"exclude": [{"column": "site", "values": ["Zoë"]}]}), "arm")) == [
        "q"
    ]
