"""The steps of attrition. The cohort and its attrition table both come from this one list."""

from dataclasses import dataclass

import polars as pl

from claims_ce.study import Study
from claims_ce.study.protocol import describe


@dataclass(frozen=True)
class Step:
    rule: str
    passes: pl.Expr


def steps_of(study: Study) -> list[Step]:
    """The steps that follow having an index claim."""
    cohort, treatment = study.cohort, study.treatment
    steps = []
    if cohort.min_age is not None:
        steps.append(Step(f"Aged {cohort.min_age} or over", pl.col("`old_enough")))
    if cohort.max_age is not None:
        steps.append(Step(f"Aged {cohort.max_age} or under", pl.col("`young_enough")))
    steps += [
        Step(f"Alive at time zero (day {treatment.window[1]})", pl.col("`alive")),
        Step(f"Time zero on or before {study.follow_up.data_end}", pl.col("`in_data")),
        Step(f"Enrolled from day {-cohort.baseline_days} through time zero", pl.col("`enrolled")),
    ]
    for number, criterion in enumerate(cohort.require):
        steps.append(Step(f"Has {describe(study, criterion)}", pl.col(f"`require{number}") == 1))
    for number, criterion in enumerate(cohort.exclude):
        steps.append(Step(f"Does not have {describe(study, criterion)}", pl.col(f"`exclude{number}") == 0))
    if treatment.other_arms == "exclude":
        arms = [treatment.reference, *treatment.compared]
        steps.append(Step(f"In a compared arm ({', '.join(arms)})", pl.col("arm").is_in(arms)))
    return steps
