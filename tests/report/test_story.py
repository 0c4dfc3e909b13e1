"""What the first page and the terminal say, on trials whose answers are plain arithmetic."""

import re

import numpy as np
import polars as pl
import pytest
from support import claim, frames, merged, patient, results_of
from tiny import STUDY

import claims_ce as ce
from claims_ce.report.story import story_of
from claims_ce.report.view import RunView
from claims_ce.support.resources import read_yaml

STROKES = merged(
    STUDY,
    outcomes={"stroke": {"kind": "flag", "codes": "c"}},
    analysis={"effect": "stroke", "bootstrap": 200},
    prices={"rebate": {"codes": "a", "times": 0.8}},
    report={"wtp": 50_000, "labels": {"a": "Pills", "none": "Nothing", "stroke": "a stroke", "start": "a weak heart"}},
)


def strokes():
    """Of 400 in each arm, 20 have a stroke with pills, which cost 2,000, and 40 without. A stroke costs 10,000."""
    patients = {}
    for number in range(800):
        is_treated = number % 2
        stroke = [claim(100, 10_000, ["C1"], "inpatient")] * (number // 2 < (20 if is_treated else 40))
        patients[str(number)] = patient(*[claim(0, 2_000, ["A"], "pharmacy")] * is_treated, *stroke)
    return frames(patients)


def told(results):
    return story_of(RunView(results.tables))


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    scenarios = {
        "dear": {"prices.rebate.times": 2},
        "free": {"prices.rebate.times": 0},
        "nobody": {"cohort.min_age": 99},
    }
    study = merged(STROKES, budget={"eligible": 100, "uptake": [0.5], "members": 1_000, "starts": "first_day"})
    return results_of(study | {"scenarios": scenarios}, tmp_path_factory.mktemp("trial") / "r.duckdb", source=strokes())


def test_the_question_says_who_how_many_how_long_and_through_which_day(trial):
    assert told(trial).question == [
        "The study is of people with a weak heart.",
        "It compares 400 patients on Nothing with 400 on Pills.",
        "The results are for 1 year.",
        "The claims run through 20 March 2023.",
    ]


def test_the_verdict_names_the_best_arm_and_the_wtp_and_price_that_change_it(trial):
    """Pills avert 0.05 strokes, worth 2,500, and cost 1,600 - 500 more."""
    story = told(trial)
    assert story.headline == "Pills is the better value at 50,000 USD per person with a stroke averted."
    chance, benefit, wtp, price, stated = story.verdict
    assert chance.endswith(f"is {trial.ceac.filter(wtp=50_000)['probability'].item():.0%}.")
    assert "is 1,400 USD per patient (" in benefit
    assert wtp == "Below about 22,000 USD per person with a stroke averted, Nothing is the better choice."
    assert price.startswith("Nothing would break even with Pills if the price of Pills were 150% of what was paid (")
    assert stated == "The study puts the price of Pills at 80% of what was paid."


def test_gains_costs_and_the_budget_are_in_natural_units(trial):
    story = told(trial)
    assert story.gains.row(0)[:2] == ("A stroke", "100 per 1,000") and story.gains[0, 2].startswith(
        "50 fewer per 1,000 ("
    )
    assert story.costs.rows()[1:] == [("Hospital stays", "1,000", "500 less"), ("Pharmacy", "0", "1,600 more")]
    assert [cell.split(" (")[0] for cell in story.budget["Year 1"]] == ["50", "55,000", "4.58"]


def test_where_nbs_and_nmb_disagree_it_says_why_and_which_to_follow(trial):
    nbs, why, advice = told(trial).patients
    assert re.search("on Pills does better than another on Nothing (9|10)% of the time", nbs)  # 0.95 × 0.1
    assert "Pills is behind by a little in most such pairs" in why and advice.endswith(
        "follow the net monetary benefit."
    )


def test_only_a_scenario_that_reverses_the_verdict_is_named(trial):
    assert told(trial).assumptions == [
        'In the scenario "dear" Nothing is the best instead.',
        "Of the scenarios, 1 gave no answer that can be set beside this one.",
    ]


def test_the_terminal_tells_the_same_story(trial):
    story, printed = told(trial), " ".join(repr(trial).split())
    said = [*story.question, story.headline, *story.verdict, *story.patients, *story.assumptions, *story.cautions]
    assert all(each in printed for each in said) and printed.startswith("The question")


def test_of_three_arms_it_follows_the_frontier_both_ways():
    arm = np.repeat([0, 1, 2], 50)
    noise = np.tile(np.linspace(-0.01, 0.01, 50), 3)
    frame = pl.DataFrame({"arm": arm, "cost": np.array([10, 110, 610])[arm] + noise, "gain": arm + noise})
    story = told(ce.estimate(frame, arm="arm", reference=0, cost="cost", effect="gain", wtp=[300], bootstrap=0))
    assert story.headline.startswith("1 is the best value")
    below, above = story.verdict[-1].split(". ")
    assert below == "Below about 100 per unit of gain, 0 is the better choice"
    assert above == "Above about 500 per unit of gain, 2 is the better choice."


def test_of_three_arms_the_price_is_that_at_which_the_best_is_overtaken():
    """The arm a costs 1,000 and b 300, and no treatment costs 2,000 in other care."""
    bills = [claim(5, 2_000), claim(0, 1_000, ["A"]), claim(0, 300, ["B1"])]
    patients = {str(n): patient(bills[n % 3]) for n in range(150)}
    changes = {"treatment": {"codes": ["a", "b"]}, "prices": {"p": {"codes": "a", "times": 1}}}
    results = results_of(merged(STUDY, analysis={"effect": "none", "bootstrap": 0}, **changes), source=frames(patients))
    assert results.break_even.filter(arm="a")["times"].item() == pytest.approx(2)
    assert "a would break even with b if the price of a were 30% of what was paid." in told(results).verdict


@pytest.mark.parametrize(("shift", "headline"), [(0, "1 and 0 have the same effect"), (0.1, "It is too close to call")])
def test_a_tie_is_not_told_as_a_win(shift, headline):
    frame = pl.DataFrame({"arm": [0, 1] * 50, "cost": np.repeat(range(50), 2) + np.tile([0, shift], 50), "gain": 1.0})
    assert told(ce.estimate(frame, arm="arm", reference=0, cost="cost", effect="gain", wtp=[5])).headline.startswith(
        headline
    )


def test_a_shared_verdict_is_never_that_of_a_withheld_estimate():
    frame = pl.DataFrame({"arm": [0, 1] * 8, "cost": range(16), "gain": range(16)})
    ce.estimate(
        frame, arm="arm", reference=0, cost="cost", effect="gain", wtp=[5], accept=[*read_yaml("schemas/diagnostics")]
    ).write_report("r.html")
    with open("r.html", encoding="utf-8") as page:
        top = page.read().split("<nav")[0]
    assert "rests on too few people" in top and "better value" not in top


def test_every_diagnostic_has_words_for_a_reader_with_no_key_or_abbreviation():
    said = [check["reader"] for check in read_yaml("schemas/diagnostics").values()]
    assert not [each for each in said if set(each) & set("_={[") or any(word.isupper() for word in each.split()[1:])]
