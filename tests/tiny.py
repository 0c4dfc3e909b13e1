"""A study of a few patients written out day by day, with one in each arm to make it run."""

from support import KNOWINGLY, claim, day, frames, merged, patient

import claims_ce as ce

STUDY = {
    "name": "rules",
    "codes": {
        "start": {"icd10dx": ["INDEX"]},
        "a": {"icd10dx": ["A*"]},
        "b": {"icd10dx": ["B1"]},
        "c": {"icd10dx": ["C1", "C2*"]},
    },
    "cohort": {"index": ["start"], "baseline_days": 30},
    "treatment": {"codes": ["a"], "window": [0, 0], "reference": "none"},
    "follow_up": {"horizon_days": 365, "data_end": day(3_000)},
    "accept": KNOWINGLY,
}
BOTH_ARMS = {"treated": patient(claim(0, codes=["A"])), "untreated": patient()}


def cohort_of(patients, **changes):
    return ce.build_cohort(merged(STUDY, **changes), source=frames(patients | BOTH_ARMS))


def column(cohort, name):
    return {who: value for who, value in cohort.frame.select("person_id", name).rows() if who not in BOTH_ARMS}
