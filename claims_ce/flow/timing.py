"""The diagnostics of whether a study's effect and its cost cover the same days."""

from collections.abc import Iterator

from claims_ce.cohort import Cohort
from claims_ce.study import Study
from claims_ce.study.analysis import NO_EFFECT
from claims_ce.study.selections import Outcome
from claims_ce.support.diagnostics import Reading


def timing_readings(study: Study, cohort: Cohort) -> Iterator[Reading]:
    effect, cost = study.analysis.effect, study.analysis.cost
    if effect == NO_EFFECT or not (effect or cost):
        return
    for people in cohort.data_quality.filter(check_name="outcome_before_time_zero", table_name=effect or "")["rows"]:
        yield Reading("effect_before_time_zero", people / cohort.frame.height, effect or "")
    yield _unequal_windows(
        study,
        study.outcomes.get(effect or "", Outcome(kind="time")),
        study.outcomes.get(cost or "", Outcome(kind="cost")),
    )


def _unequal_windows(study: Study, effect: Outcome, cost: Outcome) -> Reading:
    """Return the days by which the two windows differ.

    A cost may start early, to pay for the treatment, and an event a day late, to pass over the index service.
    """
    firsts, lasts = zip(study.window(effect), study.window(cost), strict=True)
    late_starts = [max(first, study.time_zero + 1) for first in firsts]
    gap = max(abs(late_starts[0] - late_starts[1]), abs(lasts[0] - lasts[1]))
    effect_days, cost_days = (
        "days {:,} to {:,}".format(*study.window(each)) + (f' or until "{each.until}"' if each.until else "")
        for each in (effect, cost)
    )
    windows = f"The effect is counted over {effect_days}, and cost over {cost_days}"
    return Reading("unequal_windows", gap if effect.until == cost.until else study.follow_up.horizon_days, windows)
