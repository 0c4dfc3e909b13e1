"""Work out the diagnostics that need the claims, or the people who were left out, which estimation never sees."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from claims_ce.cohort.rules import days_before_time_zero, early_column, early_outcomes
from claims_ce.cohort.steps import members_among
from claims_ce.study import Study
from claims_ce.study.treatment import UNTREATED
from claims_ce.support.diagnostics import Reading, judged
from claims_ce.support.findings import tally_of
from claims_ce.validate.gate import Finding

_STANDARD_ERRORS = 3  # A smaller excess than so many standard errors could be chance.
_MOST_STRATA, _PEOPLE_IN_A_STRATUM, _MOST_LEVELS = 10, 200, 20


def cohort_diagnostics(
    entries: pl.DataFrame, members: int, tallies: pl.DataFrame, quality: pl.DataFrame, study: Study
) -> pl.DataFrame:
    """Return the diagnostics, judged. `entries` are everyone with an index claim, before any rule removes them."""
    repeated, kept = (
        abs(float(quality.filter(check_name=name)["amount"].sum())) for name in ("totals_on_lines", "rows_kept")
    )
    readings = [Reading("repeated_totals", repeated / max(kept, repeated, 1))] if repeated else []
    readings += _early_deaths(entries, study)
    if capped := quality.filter(check_name="cost_capped")["rows"].to_list():
        readings.append(Reading("capped_share", max(capped) / members))
    for name, count in tally_of(tallies, "outcome counts entry").items():
        if outcome := study.outcomes.get(name):
            readings.append(Reading("outcome_counts_entry", count / members, name, can_fail=outcome.kind != "count"))
    return judged(readings)


def _early_deaths(entries: pl.DataFrame, study: Study) -> Iterator[Reading]:
    """Yield how far each arm's deaths differ from those that the reference's death rate, day by day, would give it.

    The arms are compared within strata of risk, so that an arm is not blamed for getting the sicker people.
    People are in `none` until they start a treatment. Counting them in their later arm from the first day would credit
    that arm with days on which they could not have died.
    """
    days = np.array(days_before_time_zero(study))
    if not len(days):
        return
    eligible = members_among(entries, study, ignore_treatment=True)
    strata = _strata(eligible, eligible["`death_day"].is_not_null(), study)
    reference = np.hstack([_risk_set(each, study.treatment.reference, days) for each in strata])
    for arm in study.treatment.compared:
        excess, error = _excess(np.hstack([_risk_set(each, arm, days) for each in strata]), reference)
        if people := eligible.filter(arm=arm).height:
            yield Reading("deaths_before_time_zero", excess / people, arm, _STANDARD_ERRORS * error / people)


def early_outcome_findings(members: pl.DataFrame, study: Study) -> Iterator[Finding]:
    """Yield a finding for each outcome that an arm has more or less often than the reference before time zero."""
    for name in early_outcomes(study):
        has_it = pl.col(early_column(name))
        strata = _strata(members, members[early_column(name)], study)
        reference, *compared = (
            np.transpose([each.filter(arm=arm).select(pl.len(), has_it.sum()).row(0) for each in strata])
            for arm in study.treatment.arms
        )
        excesses = (_excess(arm, reference) for arm in compared)
        beyond_chance = [excess for excess, error in excesses if excess > _STANDARD_ERRORS * error]
        yield "outcome_before_time_zero", name, round(max(beyond_chance, default=0))


def _excess(arm: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
    """Return by how many an arm's events differ from those at the reference's rates, and the standard error of that.

    Each argument has a row of the people at risk and a row of their events, with a column for each stratum and day.
    """
    both = (arm[0] > 0) & (reference[0] > 0)
    (at_risk, events), (reference_at_risk, reference_events) = arm[:, both], reference[:, both]
    ratio = at_risk / reference_at_risk
    # With equal rates, each event is the arm's with the chance ratio / (1 + ratio).
    return abs(float(np.sum(events - ratio * reference_events))), float(np.sqrt(ratio @ (events + reference_events)))


def _strata(people: pl.DataFrame, has_event: pl.Series, study: Study) -> list[pl.DataFrame]:
    """Split the people by their chance of the event, as a linear regression on the covariates predicts it."""
    terms = [np.ones(people.height)]
    # A number with many values enters by its rank, and anything else by its commonest levels.
    for values in people.select(name for name in study.covariates if name not in study.auto):
        numbers = values.cast(pl.Float64, strict=False).fill_nan(None)
        if numbers.null_count() == values.null_count() and numbers.n_unique() > _MOST_LEVELS:
            terms.append((numbers.rank() / people.height).fill_null(0.5).to_numpy())
        else:
            counts = values.rename("level").value_counts().sort("count", "level", descending=True)
            terms += [values.eq_missing(level).to_numpy() for level in counts["level"][1:_MOST_LEVELS]]
    x, y = np.array(terms, float), has_event.cast(pl.Float64).to_numpy()
    risk = np.linalg.solve(x @ x.T + np.eye(len(x)), x @ y) @ x  # The ridge allows for terms that are collinear.
    count = min(_MOST_STRATA, 1 + people.height // _PEOPLE_IN_A_STRATUM)
    # The risk is rounded, so that people who are alike fall in one stratum whatever their order.
    stratum = (pl.Series("`stratum", risk).round(9).rank() * count / (people.height + 1)).floor()
    return people.with_columns(stratum).sort("`stratum").partition_by("`stratum")


def _risk_set(eligible: pl.DataFrame, arm: str, days: np.ndarray) -> np.ndarray:
    """Return a row of how many are alive in the arm on each day, and a row of how many of them die that day."""
    death = pl.col("`death_day").fill_null(days[-1] + 1)
    if arm == UNTREATED:
        spans = eligible.select(first=days[0], last=pl.min_horizontal(death, pl.col("`first_start") - 1), death=death)
    else:
        spans = eligible.filter(arm=arm).select(first="`last_start", last=death, death=death)
    spans = spans.filter(pl.col("first") <= pl.col("last"))

    def count_up_to(column: pl.Series, day: np.ndarray) -> np.ndarray:
        return np.searchsorted(column.sort().to_numpy(), day, "right")

    died = spans.filter(last=pl.col("death"))["death"]
    at_risk = count_up_to(spans["first"], days) - count_up_to(spans["last"], days - 1)
    return np.array([at_risk, count_up_to(died, days) - count_up_to(died, days - 1)])
