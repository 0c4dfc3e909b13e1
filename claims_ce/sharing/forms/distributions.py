"""The coarse forms of distributions: an ellipse for the replicates, deciles for percentiles, and a life table."""

from collections.abc import Iterator
from itertools import groupby

import polars as pl

from claims_ce.sharing.floors import Floors, Stratum
from claims_ce.sharing.forms.covariates import with_small_cells
from claims_ce.sharing.rounding import Row, step_over, to_step
from claims_ce.study.question import has_grace

_FINEST_QUANTILE = 0.01  # of the distribution's width
_FINEST_RATIO = 0.01


def no_rows(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Return nothing: the seed gives away the resamples of replicates, and a coefficient can be a ratio of counts."""
    return iter(())


def dominance(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield the arms in order of cost, but last and by name those whose cost is withheld."""
    withheld = [row for row in rows if floors.reach([Stratum(row["arm"])], "cost") is None]
    yield from (row for row in rows if row not in withheld)
    yield from sorted(withheld, key=lambda row: row["arm"])


def ellipse(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield the increments with their correlation, from which an ellipse is drawn in place of the replicates."""
    replicates, means = floors.tables["replicates"], ("mean_effect", "mean_cost")
    for row in rows:
        of_arm, of_reference = (replicates.filter(arm=row[side]).select(means) for side in ("arm", "reference"))
        gains = (of_arm - of_reference).drop_nulls()
        is_shown = gains.height and floors.benefit_reach(floors.strata_of(row), None) is not None
        correlation = gains.select(pl.corr(*means).fill_nan(0)).item() if is_shown else None
        yield row | {"correlation": to_step(correlation, 0.1)}


def _quantiles(floors: Floors, rows: list[Row], column: str, people: int, least_step: float = 0.0) -> list[Row]:
    """Return the deciles of one distribution, or its quartiles if a tenth of its people would be few.

    A quantile is somebody's own value, so it is rounded past the distance that a few people usually span.
    """
    for parts in (10, 4):
        kept = [row for row in rows if row["percentile"] % (100 // parts) == 0 and row[column] is not None]
        if kept and not floors.counts.is_small(people / parts):
            width = (kept[-1][column] - kept[0][column]) / (1 - 2 / parts)
            step = step_over(max(least_step, width * max(floors.counts.unit / people, _FINEST_QUANTILE)))
            return [row | {column: to_step(row[column], step)} for row in kept]
    return []


def net_benefits(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield quantiles at the primary WTP alone. One person's net benefit at many WTPs would give their cost."""
    wtp = floors.primary_wtp
    if floors.benefit_reach(floors.compared, wtp) is not None:
        for arm, arm_rows in groupby((row for row in rows if row["wtp"] == wtp), lambda row: row["arm"]):
            yield from _quantiles(floors, list(arm_rows), "net_benefit", floors.count(Stratum(arm), "cost"))


def overlap(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield quantiles of the propensity scores. With categories alone these are ratios of counts: none may be small."""
    has_numbers = floors.tables["baseline"]["level"].has_nulls()
    if floors.chance_step(floors.compared) and (has_numbers or not with_small_cells(floors)):
        for (_, arm), arm_rows in groupby(rows, lambda row: (row["chance_of"], row["arm"])):
            step = 0 if has_numbers else max(_FINEST_RATIO, floors.chance_step([Stratum(arm)]) or 0)
            yield from _quantiles(floors, list(arm_rows), "chance", floors.count(Stratum(arm)), step)


def survival(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield the curve as a life table of the rounded deaths, and of the rounded numbers who are still followed.

    With a grace period it is weighted, and no counts give it. It is then rounded as any share of people is.
    """
    is_weighted = has_grace(floors.tables["runs"].row(0, named=True))
    for arm, arm_rows in groupby(rows, lambda row: row["arm"]):
        alive, dead_before, followed_before = 1.0, 0, floors.counts.rounded(floors.sizes[arm])
        for row in arm_rows:
            dead = floors.counts.rounded(row["deaths"])
            followed = floors.counts.rounded(floors.count(Stratum(arm, time=row["time"]), column="entries"))
            shown: Row = {"kaplan_meier": None, "fitted": None, "followed": followed}
            if dead and followed and followed_before:
                # Those who were censored since the last time were at risk for half of the time between.
                at_risk = (followed_before + followed + dead - dead_before) / 2
                alive, dead_before = alive * (1 - (dead - dead_before) / at_risk), dead
                step = floors.chance_step([Stratum(arm)])
                shown["kaplan_meier"] = to_step(row["kaplan_meier"], step) if is_weighted else round(alive, 3)
                shown["fitted"] = to_step(row["fitted"], step)
            followed_before = followed
            yield row | shown


def survival_families(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Return each model with its AIC rounded as a count is, since it grows by several points with each death."""
    step = floors.counts.unit if floors.reach(floors.compared, "effect") is not None else None
    return (row | {"aic": to_step(row["aic"], step)} for row in rows)
