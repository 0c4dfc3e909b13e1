"""What the cohort does about its own entry service, stops and deaths before time zero, and costs above a cap."""

import pytest
from support import claim, found, patient
from tiny import cohort_of, column

STAY = {"stay": {"setting": "inpatient", "gap_days": 0}}
STOP = {"stop": {"codes": "a", "days": "supply", "gap_days": 10, "at": "end", "offset_days": 11}}


def stay(day, *codes, end=None):
    return claim(day, codes=codes, setting="inpatient", end=end)


def fills(*days):
    return [claim(day, 10, ["A"], "pharmacy", supply=30) for day in days]


ADMITTED = {
    "once": patient(stay(0, "INDEX", end=4), index=None),
    "twice": patient(stay(0, "INDEX", end=4), stay(20), index=None),
    "transferred": patient(stay(0, "INDEX", end=4), stay(4, end=9), index=None),
    "by the surgeon's bill": patient(claim(0, codes=["INDEX"], setting="professional"), stay(0), index=None),
    "after a visit": patient(stay(0)),
}


def test_what_let_a_person_in_is_not_their_outcome():
    outcomes = {kind: {"kind": kind, "codes": "stay"} for kind in ("flag", "count", "days")}
    cohort = cohort_of(ADMITTED, events=STAY, outcomes=outcomes | {"free": {"kind": "time", "codes": "stay"}})
    wanted = dict.fromkeys(ADMITTED, 0) | {"twice": 1, "after a visit": 1}
    assert column(cohort, "flag") == column(cohort, "count") == wanted
    assert (column(cohort, "free")["once"], column(cohort, "free")["twice"]) == (365 / 365.25, 21 / 365.25)
    assert column(cohort, "days")["once"] == 5
    assert found(cohort, "entry_is_no_outcome")[0] == 3 * 4


def test_nor_are_the_further_bills_of_that_stay():
    doctor = [claim(day, codes=[code], setting="professional") for day, code in ((2, "INDEX"), (3, "B1"))]
    people = {"p": patient(stay(0, "INDEX", end=5), stay(3, end=5), *doctor, index=None)}
    outcomes = {"stay": {"setting": "inpatient"}, "again": {"codes": "start"}, "harm": {"codes": "b"}}
    cohort = cohort_of(people, outcomes={name: keys | {"kind": "flag"} for name, keys in outcomes.items()})
    assert cohort.frame.filter(person_id="p")["stay", "again", "harm"].row(0) == (0, 0, 1)


def test_nor_is_the_stay_that_sets_their_arm():
    outcomes, window = {"again": {"kind": "flag", "setting": "inpatient"}}, {"window": [0, 30]}
    assert column(cohort_of({"p": patient(stay(30, "A"))}, outcomes=outcomes, treatment=window), "again") == {"p": 0}


def test_the_end_of_the_index_stay_is_still_an_outcome():
    events = {"discharge": {"setting": "inpatient", "at": "end"}}
    cohort = cohort_of(ADMITTED, events=events, outcomes={"out": {"kind": "time", "codes": "discharge"}})
    assert column(cohort, "out")["once"] == 5 / 365.25


@pytest.mark.parametrize(
    ("kind", "first", "statuses"), [("flag", 0, ["fail"]), ("count", 0, ["warn"]), ("flag", 1, [])]
)
def test_a_written_window_that_counts_the_entry_is_taken_at_its_word_and_diagnosed(kind, first, statuses):
    cohort = cohort_of(ADMITTED, events=STAY, outcomes={"back": {"kind": kind, "codes": "stay", "window": [first, 30]}})
    assert column(cohort, "back")["once"] == 1 - first
    assert cohort.diagnostics.filter(name="outcome_counts_entry")["status"].to_list() == statuses


STOPPERS = {
    "early": patient(*fills(0)),  # The stop is day 29 + 11.
    "on the day": patient(*fills(20)),
    "just after": patient(*fills(21)),
    "restarted": patient(*fills(0, 50, 80)),
    "an older course": patient(*fills(-35, 30, 60)),
}


@pytest.mark.parametrize("censor", [["stop"], {"a": ["stop"]}])
def test_someone_who_stops_by_time_zero_is_left_out(censor):
    cohort = cohort_of(STOPPERS, events=STOP, treatment={"window": [0, 60]}, follow_up={"censor": censor})
    assert column(cohort, "follow_up_days") == {"just after": 1, "an older course": 89 + 11 - 60}
    assert cohort.attrition.row(-1)[1:3] == ("Still on treatment at time zero", 3 + 1)  # and the helper "treated"


def test_a_stop_by_time_zero_closes_a_window_too():
    people = {"early": patient(*fills(0), claim(39, 1), claim(40, 100), claim(200, 1_000))}
    outcomes = {"on_drug": {"kind": "cost", "until": "stop"}}
    assert column(cohort_of(people, events=STOP, treatment={"window": [0, 60]}, outcomes=outcomes), "on_drug") == {
        "early": 10 + 1
    }


def waiting(dead_of_treatment):
    """Of 400 who would be treated on day 20 and 400 who would not, 40 die on day 10, and 36 on day 40."""
    people = {}
    for n in range(800):
        is_treated, lot = n % 2, n // 2 % 100
        died = 10 if lot < 10 else 40 if lot < 19 else 25 if is_treated and lot < 19 + dead_of_treatment else None
        treatment = [claim(20, codes=["A"])] if is_treated and died != 10 else []
        people[str(n)] = patient(*treatment, died=died, spans=[(-1_000, died and died - 1)])
    return people


def test_deaths_before_time_zero_fail_only_if_they_differ_by_treatment():
    harmless, fatal = (
        cohort_of(waiting(dead), treatment={"window": [0, 60]}).diagnostics.row(0, named=True) for dead in (0, 15)
    )
    expected = 80 / 801  # of the one person who is treated by day 10
    assert (harmless["status"], harmless["value"]) == ("pass", pytest.approx(expected / 361))
    # 60 die on day 25. Of the 301 left, 36 die on day 40, where the reference's rate is 36 in 361.
    assert (fatal["status"], fatal["value"]) == ("fail", pytest.approx((60 + 36 - 301 * 36 / 361 - expected) / 361))
    assert "grace period" in fatal["message"]


def test_an_arm_that_gets_the_frail_is_not_blamed_for_their_deaths_or_events():
    people = {}
    for n in range(2_000):
        is_frail, is_treated = n % 2, n // 2 % 5 < (4 if n % 2 else 1)
        fate = n // 10 % 10 if is_frail else 9
        own = [claim(0, codes=["A"])] * is_treated + [claim(20, codes=["B1"])] * (fate in (3, 4, 5))
        people[str(n)] = patient(*own, *[claim(-5, codes=["C1"])] * is_frail, died=30 if fate < 3 else None)
    study = {"treatment": {"window": [0, 60]}, "outcomes": {"harm": {"kind": "flag", "codes": "b"}}}
    crude, adjusted = (
        cohort_of(people, **study, covariates=each) for each in ({}, {"frail": {"kind": "flag", "codes": "c"}})
    )
    assert [each.diagnostics["status"].item() for each in (crude, adjusted)] == ["fail", "pass"]
    assert [found(each, "outcome_before_time_zero")[0] > 0 for each in (crude, adjusted)] == [True, False]


def test_a_cost_is_held_at_the_cap_as_it_builds_up():
    people = {
        "under": patient(claim(5, 900)),
        "over": patient(claim(5, 600), claim(105, 600, setting="inpatient"), claim(110, 200), claim(300, 50)),
        "paid back": patient(claim(5, 1_500), claim(105, -700)),
    }
    outcomes = {"late": {"kind": "cost", "window": [100, 364]}, "all": {"kind": "cost"}}
    cohort = cohort_of(people, cost={"cap": 1_000}, follow_up={"period_days": 100}, outcomes=outcomes)
    assert column(cohort, "cost") == column(cohort, "all") == {"under": 900, "over": 1_000, "paid back": 800}
    assert column(cohort, "late")["over"] == 600 + 200 + 50
    over = cohort.periods.filter(person_id="over")
    assert over["cost"].to_list() == [600, 400, 0, 0] and over["cost_inpatient"].to_list() == [0, 400 * 600 / 800, 0, 0]
    assert cohort.data_quality.filter(check_name="cost_capped", table_name="cohort")["rows", "amount"].row(0) == (
        1,
        450,
    )
