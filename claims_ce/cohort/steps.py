"""List the steps of attrition. The cohort and its attrition table both come from this one list."""

from dataclasses import dataclass

import polars as pl

from claims_ce.study import Study
from claims_ce.study.events import sampled_events
from claims_ce.study.treatment import UNTREATED
from claims_ce.study.words import ENTRIES, describe


@dataclass(frozen=True)
class Step:
    """A step is one rule of eligibility: in words, and as a test of an entry."""

    rule: str
    passes: pl.Expr
    depends_on_treatment: bool = False


def steps_of(study: Study) -> list[Step]:
    """Return the steps that follow having an index claim, in the order in which they apply."""
    cohort, treatment, arm = study.cohort, study.treatment, pl.col("arm")
    steps = []
    if cohort.min_age is not None:
        steps.append(Step(f"Aged {cohort.min_age} or over", pl.col("`old_enough")))
    if cohort.max_age is not None:
        steps.append(Step(f"Aged {cohort.max_age} or under", pl.col("`young_enough")))
    steps.append(Step(f"Alive at time zero (day {study.time_zero})", pl.col("`alive"), depends_on_treatment=True))
    if study.has_follow_up:
        steps.append(Step(f"Time zero on or before {study.follow_up.data_end}", pl.col("`in_data")))
    steps.append(Step(f"Enrolled from day {-cohort.baseline_days} through time zero", pl.col("`enrolled")))
    for path, criterion in study.criteria.items():
        is_required = path.startswith("cohort.require")
        rule = f"{'Has' if is_required else 'Does not have'} {describe(study, criterion)}"
        steps.append(Step(rule, pl.col(f"`{path}") == int(is_required)))
    # In a grace period nobody is left out for what they start later, which would select on the future.
    if not (treatment.other_arms == "keep" or treatment.has_grace or treatment.is_one_group):
        if treatment.compared:
            rule = f"In a compared arm ({', '.join(treatment.arms)})"
            steps.append(Step(rule, arm.is_in(treatment.arms), depends_on_treatment=True))
        elif treatment.reference != UNTREATED:
            steps.append(Step(f"Has a value of {treatment.column}", arm != UNTREATED, depends_on_treatment=True))
    if study.follow_up.censors and treatment.window[0] < study.time_zero:
        stopped = pl.col("`stopped_arms").list
        has_stopped = stopped.contains("") | stopped.contains(arm)  # An empty name means every arm.
        steps.append(Step("Still on treatment at time zero", ~has_stopped, depends_on_treatment=True))
    return steps


def attrition_of(entries: pl.DataFrame, all_people: int, study: Study) -> pl.DataFrame:
    """Return one row per step, with how many it removes and leaves. It counts entries if a person can have several."""
    counts_entries = study.cohort.entry == "every"
    index = "event" if sampled_events(study, study.cohort.index) else "claim"
    counts = [
        ("People in the data", all_people),
        (f"Has an index {index} ({' or '.join(study.cohort.index)})", entries["person_id"].n_unique()),
    ]
    if counts_entries:
        counts.append((ENTRIES, entries.height))
    for step in steps_of(study):
        entries = entries.filter(step.passes)
        counts.append((step.rule, entries.height if counts_entries else entries["person_id"].n_unique()))
    return pl.DataFrame(counts, ["rule", "remaining"], orient="row").select(
        step=pl.int_range(pl.len(), dtype=pl.Int32),
        rule="rule",
        removed=(-pl.col("remaining").diff().fill_null(0)).clip(0),
        remaining="remaining",
    )


def members_among(entries: pl.DataFrame, study: Study, ignore_treatment: bool = False) -> pl.DataFrame:
    """Return the entries that pass every step, or every step that the treatment window has no bearing on."""
    steps = [step for step in steps_of(study) if not (ignore_treatment and step.depends_on_treatment)]
    passing = entries.filter(*(step.passes for step in steps))
    if study.cohort.entry != "first_eligible":
        return passing
    return passing.filter(pl.col("index_date") == pl.col("index_date").min().over("person_id"))
