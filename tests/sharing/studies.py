"""Small studies of every design and method, which have few of everything, and sometimes just enough."""

from datetime import date

import numpy as np
import pytest
from support import claim, frames, merged, patient, results_of
from tiny import STUDY

import claims_ce as ce

METHODS = ("nonparametric", "augmented", "weighting", "standardization", "doubly_robust")
OF_SURVIVAL = METHODS[3:]  # They serve no other effect, and no stopping.
PLANTED = (7_654.32, 9_876.54)  # one person's only claim of a setting, and the only claim of a period
OUTCOMES = {
    "event": {"kind": "flag", "codes": "c"},
    "event_or_rare": {"kind": "flag", "codes": ["c", "b"]},
    "free": {"kind": "time", "codes": "c"},
    "usual_cost": {"kind": "cost", "setting": ["outpatient", "inpatient"]},
}
COVARIATES = {
    "ill": {"kind": "flag", "codes": "c"},
    "ill_or_rare": {"kind": "flag", "codes": ["b", "c"]},
    "stage": {"kind": "column"},
    "site": {"kind": "column"},
    "group": {"kind": "column"},
}
SCENARIOS = {
    "no_other": {"cost.settings": ["outpatient", "inpatient"]},
    "shorter": {"follow_up.horizon_days": 300},
    "younger": {"cohort.max_age": 74},
    "older": {"cohort.min_age": 75, "cohort.max_age": 89},
    "nobody": {"cohort.min_age": 90, "cohort.exclude": [{"column": "grade", "values": ["I"]}]},
}
DESIGNS = {
    "landmark": {"treatment": {"window": [0, 5]}},
    "on treatment": {"follow_up": {"censor": ["stop"]}, "analysis": {"effect": "free"}},
    "episodes": {"cohort": {"entry": "every"}, "analysis": {"effect": "event"}},
    "cost alone": {"analysis": {"effect": "none"}},
}


def _arm(arm, size, some, rng, design, is_censored):
    died, left, stops = some(size, 3, 0, 8, 25), some(size, 2, 0, 20) & is_censored, some(size, 3, 20) & is_censored
    ill, rare, event, extra = some(size, 4, 10, 25), some(size, 3, 10, 18), some(size, 4, 16, 28), some(size, 2, 0)
    oldest, east, stray, again = some(size, 1, 0, 12), some(size, 30, 4), some(size, 3, 0, 9), some(size, 2, 15)
    late_stage, group = some(size, 4, 20), some(size, 10, 70)
    for n in range(size):
        end = int(rng.integers(20, 280))
        claims = [claim(int(day), round(rng.gamma(2, 600)) + 0.13) for day in (0, *rng.integers(1, 280, 3))]
        claims += [claim(0, codes=["A"])] * arm + [claim(-9, codes=["C1"])] * int(ill[n])
        claims += [claim(-9, codes=["B1"])] * int(rare[n]) + [claim(12, codes=["B1"])] * int(extra[n])
        claims += [claim(int(rng.integers(6, 280)), codes=["C1"])] * int(event[n])
        claims += [claim(end, codes=["STOP"])] * int(stops[n])
        claims += [claim(1, codes=["INDEX", "A"][: 1 + arm])] * int(again[n] and design == "episodes")
        if n == 0:
            claims += [claim(2, PLANTED[0], setting="other"), claim(340, PLANTED[1])] * arm
            died[0] = left[0] = False
        yield patient(
            *(each for each in claims if each["start"] <= end or not (died[n] or left[n])),
            born=date(1920 if oldest[n] else int(rng.choice([1935, 1950])), 6, 1),
            died=end if died[n] else None,
            spans=[(-1_000, end if left[n] and not died[n] else None)],
            stage=3 if late_stage[n] else int(rng.integers(1, 3)),
            site=("MBR0000", "Ash", "Birch")[n % 3] if stray[n] else "East" if east[n] else "Main",
            group="West" if group[n] else "North",
            grade="I",
        )


def generated(design, method, seed, sizes=None):
    """With `sizes`, every count takes its first choice, and the study has every covariate."""
    rng = np.random.default_rng([seed, METHODS.index(method), list(DESIGNS).index(design)])

    def some(size, *counts):
        return rng.permutation(size) < min(counts[0] if sizes else rng.choice(counts), size // 2)

    patients = {}
    for arm, size in enumerate(sizes or rng.integers(0, 10, 2) + rng.choice([4, 30, 60, 60, 150, 150, 300], 2)):
        own = _arm(arm, size, some, rng, design, method != "nonparametric")
        patients |= {f"MBR{arm}{n:03}": each for n, each in enumerate(own)}
    usual = {"stage": 1, "site": "Main", "group": "North", "grade": "I"}
    for reason, counts in (
        ({"born": date(2010, 1, 1)}, (2, 0, 20)),
        ({"grade": None}, (41, 4)),
        ({"grade": "IV"}, (3, 17)),
    ):
        patients |= {f"MBR9{len(patients) + n:03}": patient(**usual | reason) for n in range(some(99, *counts).sum())}
    chosen = [name for name in COVARIATES if sizes or rng.random() < 0.6] or ["ill"]
    analysis = {"method": method, "wtp": [0, 1e4, 1e9], "jobs": 1, "cross_check": seed == 20}
    analysis |= {"bootstrap": 70 if method == "nonparametric" else 6}
    analysis |= {"subgroups": chosen[-1:]} if sizes or rng.random() < 0.4 else {}
    study = merged(
        STUDY,
        codes={"stop": {"icd10dx": ["STOP"]}},
        cohort={"min_age": 18, "require": [{"column": "grade", "values": ["I"]}]},
        follow_up={"horizon_days": 360, "period_days": 60},
        covariates={name: COVARIATES[name] for name in chosen},
        outcomes=OUTCOMES,
        scenarios=SCENARIOS,
        analysis=analysis,
    )
    study = merged(study, **DESIGNS[design])
    if method in OF_SURVIVAL and design == "episodes":
        del study["analysis"]["effect"]
    return study, frames(patients)


def first_that_runs(design, method, seed):
    for attempt in range(20):
        study, source = generated(design, method, 20 * seed + attempt)
        try:
            return results_of(study, source=source)
        except (ce.EstimationError, ce.DataError) as refusal:
            assert "MBR" not in str(refusal)
    pytest.fail("no generated study could be estimated")
