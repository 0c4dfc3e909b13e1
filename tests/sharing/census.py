"""Combines every count of a run of `studies.generated` in one integer program, and asks what it leaves open.

The unknowns are the numbers of people of each kind. Each released count or share bounds a sum of them. The reader knows
the study file, since the report prints it.
"""

import re
from itertools import product

import numpy as np
import polars as pl
from reader import Range, step_of
from scipy import optimize

TRAITS = {
    "arm": ["none", "a"],
    "age": ["to 74", "75 to 89", "90 or over"],
    "site": ["Main", "East", "other"],
    "history": ["ill", "rare", "neither"],
    "fate": ["died", "left", "stayed"],
    "outcome": ["event", "rare", "neither"],
}
LEFT_OUT = ["child", "no grade", "grade IV"]
KINDS = pl.concat(
    [pl.DataFrame(list(product(*TRAITS.values())), list(TRAITS), orient="row"), pl.DataFrame({"left_out": LEFT_OUT})],
    how="diagonal",
)
LEVELS = {
    ("ill", "1"): {"history": ["ill"]},
    ("ill", "0"): {"history": ["rare", "neither"]},
    ("ill_or_rare", "1"): {"history": ["ill", "rare"]},
    ("ill_or_rare", "0"): {"history": ["neither"]},
    ("site", "Main"): {"site": ["Main"]},
    ("site", "East"): {"site": ["East"]},
}
SCENARIOS = {"younger": {"age": ["to 74"]}, "older": {"age": ["75 to 89"]}, "no_other": {}, "shorter": {}}
OUTCOMES = {"event": ["event"], "event_or_rare": ["event", "rare"]}


def people(**traits):
    """1 for each kind of person who has one of the given values of every trait. With none, the whole cohort."""
    tests = [pl.col(name).is_in([values] if isinstance(values, str) else values) for name, values in traits.items()]
    return (
        1.0 * KINDS.select(pl.all_horizontal(tests or [pl.col("left_out").is_null()]).fill_null(False)).to_numpy()[:, 0]
    )


QUESTIONS = {name: people(left_out=name) for name in LEFT_OUT} | {
    f"{name} = {value} in {' or '.join(arms)}": people(**{"arm": arms, name: value})
    for name, values in TRAITS.items()
    for value in values
    for arms in (["none"], ["a"], ["none", "a"])
    if name != "arm" or len(arms) > 1
}


def _counts(reader, sees_fates):
    """Each released count, as the people that it counts and its range."""
    gone = []
    for row in reader.rows("attrition"):
        leaving = {"Aged": ["child"], "grade": ["no grade", "grade IV"]}
        gone += [name for word, names in leaving.items() if word in row["rule"] for name in names]
        yield np.ones(KINDS.height) - people(left_out=gone), reader.count(row["remaining"])
    for row in reader.rows("arms"):
        yield people(arm=row["arm"]), reader.count(row["people"])
        if sees_fates:
            yield people(arm=row["arm"], fate="died"), reader.count(row["deaths"])
            yield people(arm=row["arm"], fate=["died", "stayed"]), reader.count(row["complete_costs"])
            last = reader.rows("survival", arm=row["arm"])[-1]
            if "followed" in last:
                yield people(arm=row["arm"], fate="stayed"), reader.count(last["followed"])
    named = set(reader.values("baseline", "level", covariate="site"))
    for row in reader.rows("baseline"):
        if traits := LEVELS.get((row["covariate"], row["level"])):
            yield people(arm=row["arm"], **traits), reader.count(row["people"])
        elif (row["covariate"], row["level"]) == ("site", "(rare levels)"):
            yield people(arm=row["arm"], site=list(set(TRAITS["site"]) - named)), reader.count(row["people"])
    for row in reader.rows("scenarios", wtp=0, refusal=None):
        for arm, column in (("a", "people"), ("none", "reference_people")):
            yield people(arm=arm, **(SCENARIOS | {"base case": {}})[row["scenario"]]), reader.count(row[column])
    everyone = reader.values("attrition", "remaining")[0]
    for row in reader.rows("data_quality", check_name="criterion_column_empty"):
        # A share of two digits gives back the rounded count that it was made from.
        count = row["rows"] or (row["share"] and int(round(row["share"] * everyone, -1)))
        yield people(left_out="no grade"), reader.count(count)


def _shares(reader):
    """Unadjusted, an outcome's mean is a count over its arm: each is a sum that must be at least 0."""
    for (name, values), arm in product(OUTCOMES.items(), TRAITS["arm"]):
        row = reader.rows("outcomes", outcome=name, arm=arm)[0]
        if row["mean"] is not None:
            alike = [row["mean"], row["mean_lower"], row["mean_upper"]]
            alike += reader.values("outcome_curves", "mean", outcome=name, arm=arm)
            half = 1e-7 + (0 if reader.is_exact else step_of(alike) / 2)
            yield people(arm=arm, outcome=values) - (row["mean"] - half) * people(arm=arm)
            yield (row["mean"] + half) * people(arm=arm) - people(arm=arm, outcome=values)


def _somebody(reader):
    """Whatever is listed has somebody: an arm, a finding, a level, and a level that is pooled."""
    yield from (people(arm=arm) for arm in TRAITS["arm"])
    if reader.rows("data_quality", check_name="criterion_column_empty"):
        yield people(left_out="no grade")
    levels = {(row["covariate"], row["level"]) for row in reader.rows("baseline")}
    yield from (people(**traits) for level, traits in LEVELS.items() if level in levels)
    if ("site", "(rare levels)") in levels:
        yield people(site=[site for site in TRAITS["site"] if ("site", site) not in levels])


def small_counts(reader, knows_of_somebody):
    """The questions whose answer must lie within 1 to 10, each with its range."""
    sees_fates = not re.search(r'"censor": \{"', reader.values("runs", "settings")[0])
    bounds = list(_counts(reader, sees_fates))
    if reader.values("runs", "method") == ["nonparametric"]:
        bounds += [(each, Range(0, np.inf)) for each in _shares(reader)]
    if knows_of_somebody:
        bounds += [(each, Range(1, np.inf)) for each in _somebody(reader)]
    known = optimize.LinearConstraint(np.array([each for each, _ in bounds]), *np.array([each for _, each in bounds]).T)
    possible = []  # the populations found so far that agree with all that was released

    def least(question):
        found = optimize.milp(question, constraints=known, integrality=np.ones(KINDS.height))
        assert found.success, "The released numbers contradict each other."
        possible.append(found.x.round())
        return round(found.fun)

    found = {}
    for name, question in QUESTIONS.items():
        could_be_small = all(1 <= question @ each <= 10 for each in possible)
        if could_be_small and 1 <= (low := least(question)) <= 10 and (high := -least(-question)) <= 10:
            found[name] = Range(low, high)
    return found
