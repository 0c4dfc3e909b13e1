"""The diagnostics that need the claims, or the people who were left out, and so cannot wait for the estimate."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from claims_ce.cohort.steps import eligible_among
from claims_ce.study import Study
from claims_ce.support.diagnostics import Reading, judged
from claims_ce.support.findings import tally_of


def cohort_diagnostics(
    entries: pl.DataFrame, members: int, tallies: pl.DataFrame, quality: pl.DataFrame, study: Study
) -> pl.DataFrame:
    """`entries` are everyone with an index claim, before any rule has removed them."""
    readings = [*_repeated_totals(quality), *_deaths_before_time_zero(entries, study)]
    for name, count in tally_of(tallies, "outcome counts entry").items():
        if outcome := study.outcomes.get(name):
            readings.append(Reading("outcome_counts_entry", count / members, name, can_fail=outcome.kind != "count"))
    return judged(readings)


def _repeated_totals(quality: pl.DataFrame) -> Iterator[Reading]:
    excess, kept = (
        abs(float(quality.filter(check_name=name)["amount"].sum())) for name in ("totals_on_lines", "rows_kept")
    )
    if excess:
        yield Reading("repeated_totals", excess / max(kept, excess, 1))


def _deaths_before_time_zero(entries: pl.DataFrame, study: Study) -> Iterator[Reading]:
    """Compare each arm's deaths with those that the reference's death rate, day by day, would have given it.

    People are in `none` until they start a treatment. Counting them in their later arm from the first day would credit
    that arm with days on which they could not have died.
    """
    days = np.arange(max(study.treatment.window[0], 0), study.time_zero)
    if not len(days):
        return
    eligible = eligible_among(entries, study)
    reference_at_risk, reference_deaths, _ = _risk_sets(eligible, study.treatment.reference, days)
    for arm in study.treatment.compared:
        at_risk, deaths, people = _risk_sets(eligible, arm, days)
        both = (at_risk > 0) & (reference_at_risk > 0)
        ratio = at_risk[both] / reference_at_risk[both]
        excess = np.sum(deaths[both] - ratio * reference_deaths[both])
        # With equal hazards, each death is the arm's with the chance ratio / (1 + ratio).
        error = np.sqrt(ratio @ (deaths + reference_deaths)[both])
        yield Reading("deaths_before_time_zero", abs(excess) / max(people, 1), arm, 3 * error / max(people, 1))


def _risk_sets(eligible: pl.DataFrame, arm: str, days: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Return how many are alive in the arm on each day, how many of them die that day, and the arm's size."""
    death = pl.col("`death_day").fill_null(days[-1] + 1)
    if arm == "none":
        spans = eligible.select(first=days[0], last=pl.min_horizontal(death, pl.col("`first_start") - 1), death=death)
    else:
        spans = eligible.filter(arm=arm).select(first="`last_start", last=death, death=death)
    spans = spans.filter(pl.col("first") <= pl.col("last"))

    def count_by(column: pl.Series, day: np.ndarray) -> np.ndarray:
        return np.searchsorted(column.sort().to_numpy(), day, "right")

    died = spans.filter(last=pl.col("death"))["death"]
    at_risk = count_by(spans["first"], days) - count_by(spans["last"], days - 1)
    return at_risk, count_by(died, days) - count_by(died, days - 1), eligible.filter(arm=arm).height
