"""The steps of attrition. The cohort and its attrition table both come from this one list."""

from dataclasses import dataclass

import polars as pl

from claims_ce.study import Study
from claims_ce.study.words import describe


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
    for place, criterion in study.criteria.items():
        required = place.startswith("cohort.require")
        rule = f"{'Has' if required else 'Does not have'} {describe(study, criterion)}"
        steps.append(Step(rule, pl.col(f"`{place}") == int(required)))
    if treatment.other_arms == "exclude":
        steps.append(Step(f"In a compared arm ({', '.join(treatment.arms)})", pl.col("arm").is_in(treatment.arms)))
    return steps


def members_among(entries: pl.DataFrame, study: Study) -> pl.DataFrame:
    passing = entries.filter(*(step.passes for step in steps_of(study)))
    if study.cohort.entry != "first_eligible":
        return passing
    return passing.filter(pl.col("index_date") == pl.col("index_date").min().over("person_id"))
