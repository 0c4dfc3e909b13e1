"""What a study may name, and how far ahead and back it may look."""

import pytest
from support import merged
from tiny import STUDY

import claims_ce as ce
from claims_ce.study import load_study
from claims_ce.study.events import cautions, traits_by_event

EVENTS = {
    "stay": {"setting": "inpatient", "gap_days": 0},
    "operation": {"codes": "stay", "require": [{"codes": "b", "window": [0, "end"]}]},
    "discharge": {"codes": "operation", "at": "end"},
    "confirmed": {"codes": "c", "require": [{"codes": "c", "window": [30, 90]}]},
    "after_confirmed": {"codes": "b", "require": [{"codes": "confirmed", "window": [-50, -10]}]},
    "course": {"codes": "a", "days": "supply", "gap_days": 30},
    "last_dose": {"codes": "course", "at": "end"},
    "stop": {"codes": "a", "days": "supply", "gap_days": 30, "at": "end", "offset_days": 31},
    "week_before": {"codes": "b", "offset_days": -7},
    "new_use": {"codes": "a", "exclude": [{"codes": "a", "window": [-365, -1]}]},
    "found": {"column": "found_on"},
}


def loaded(**changes):
    return load_study(merged(STUDY | {"events": EVENTS}, **changes), given={})


def test_each_event_has_its_reach():
    reaches = {name: traits.reach for name, traits in traits_by_event(loaded()).items() if traits.reach}
    assert reaches == {
        "discharge": 1,
        "confirmed": 90,
        "after_confirmed": 90 - 10,
        "last_dose": 30 + 1,
        "week_before": 7,
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cohort": {"index": ["confirmed"]}}, "cohort.index: it looks past time zero.*offset_days larger by 90"),
        ({"cohort": {"index": ["discharge"]}}, "cohort.index: it looks past time zero"),
        ({"treatment": {"codes": ["confirmed"], "window": [0, 200]}}, "treatment.codes: it looks past"),
        ({"cohort": {"exclude": [{"codes": "last_dose", "window": [-60, -30]}]}}, r"exclude\[1\]: it looks.*by 1,"),
        ({"covariates": {"x": {"kind": "score", "points": {"week_before": 1}}}}, "covariates.x: it looks past"),
        ({"time_varying": {"x": {"kind": "flag", "codes": "week_before"}}}, "End it at -8"),
        (
            {"events": {"x": {"codes": "y"}, "y": {"codes": "a", "exclude": [{"codes": "x"}]}}},
            "circle: . names . names",
        ),
        ({"events": {"x": {"codes": "x"}}}, "circle: x names x"),
        ({"events": {"a": {"codes": "b"}}}, "events.a: a code set has this name"),
        ({"events": {"x": {"codes": "stai"}}}, 'or an event. Did you mean "stay"'),
        ({"events": {"x": {"column": "d", "codes": "a"}}}, "x.codes: the event's days come from column"),
        ({"events": {"x": {"codes": "a", "require": [{"codes": "b", "window": ["end", 5]}]}}}, "must stop there"),
        ({"outcomes": {"x": {"kind": "cost", "codes": "found"}}}, "has no claims"),
        ({"outcomes": {"x": {"kind": "flag", "codes": "stay", "position": 1}}}, "has no codes"),
        ({"outcomes": {"x": {"kind": "count", "window": [0, 365]}}}, "horizon_days = 366"),
        ({"outcomes": {"x": {"kind": "cost", "window": [-31, 5]}}}, "baseline_days = 31"),
        ({"outcomes": {"x": {"kind": "time", "codes": "a", "window": [-1, 5]}}}, "counts from time zero"),
        ({"outcomes": {"x": {"kind": "time", "codes": "a", "per_days": 30}}}, "does not take this key"),
        ({"outcomes": {"x": {"kind": "count", "until": "never"}}}, "x.until"),
        ({"outcomes": {"x": {"kind": "count"}}, "covariates": {"x_complete": {"kind": "age"}}}, "already a column"),
        ({"outcomes": {"x": {"kind": "count"}}, "analysis": {"cost": "x"}}, 'not an outcome of kind "cost"'),
        ({"outcomes": {"x": {"kind": "cost", "per_days": 30}}, "analysis": {"cost": "x"}}, "is a rate"),
        ({"outcomes": {"x": {"kind": "count"}}, "analysis": {"effect": "x"}, "valuation": {"utility": 1}}, "replaces"),
        ({"outcomes": {"x": {"kind": "flag", "codes": "c"}}, "follow_up": {"censor": ["c"]}}, "never be seen"),
        ({"outcomes": {"x": {"kind": "time", "codes": "c", "until": "c"}}}, "never be seen"),
        ({"events": {"x": {"column": "death_date"}}, "follow_up": {"censor": ["x"]}}, "hide every death"),
        ({"follow_up": {"censor": {"aa": ["stop"]}}}, 'censor: "aa" is not an arm'),
        ({"cohort": {"require": [{"column": "stage"}]}}, "either values, or min and max"),
        ({"cohort": {"require": [{"column": "size", "min": 5, "max": 1}]}}, "above max"),
    ],
)
def test_a_fault_is_refused_with_its_remedy(changes, message):
    with pytest.raises(ce.StudyError, match=message):
        loaded(**changes)


def test_the_remedies_work():
    dated = EVENTS["confirmed"] | {"offset_days": 90}
    assert not list(cautions(loaded(events={"confirmed": dated}, cohort={"index": ["confirmed"]})))
    assert not list(
        cautions(loaded(cohort={"exclude": [{"codes": "last_dose", "window": [-60, -31]}], "baseline_days": 60}))
    )
    assert not list(
        cautions(loaded(cohort={"index": ["new_use"], "baseline_days": 365}, follow_up={"censor": ["stop"]}))
    )


@pytest.mark.parametrize(
    ("changes", "caution"),
    [
        ({"cohort": {"index": ["new_use"]}}, ("washout_exceeds_coverage", "cohort.index", 365)),
        (
            {"cohort": {"exclude": [{"codes": "a", "window": [-31, -1]}]}},
            ("washout_exceeds_coverage", "cohort.exclude[1]", 31),
        ),
        ({"follow_up": {"censor": ["last_dose"]}}, ("censoring_looks_ahead", "last_dose", 31)),
        (
            {"follow_up": {"censor": ["stop"], "period_days": 90}},
            ("periods_long_for_stopping", "follow_up.period_days", 90),
        ),
        ({"covariates": {"x": {"kind": "days", "codes": "course"}}}, ("span_looks_ahead", "covariates.x", 1)),
        (
            {"events": {"x": EVENTS["operation"] | {"codes": "course"}}, "cohort": {"index": ["x"]}},
            ("span_looks_ahead", "cohort.index", 1),
        ),
    ],
)
def test_what_is_doubtful_warns(changes, caution):
    assert list(cautions(loaded(**changes))) == [caution]
