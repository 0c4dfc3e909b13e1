"""Keeps net benefit at a few WTP values of each curve, and joins them by straight lines.

Net benefit is a straight line in the WTP, so its rounded values at many of them would give it back unrounded. Its
limits bend away from it, so straight lines between rounded limits still hold the exact interval.
"""

from collections.abc import Mapping

import polars as pl

from claims_ce.sharing.floors import Floors
from claims_ce.sharing.rounding import step_over, to_step

_STEP = "`step"
_PARTS_OF_A_STEP = 100  # enough to keep the lines straight


def with_straight_lines(floors: Floors, frame: pl.DataFrame, protections: Mapping[str, str]) -> pl.DataFrame:
    """Return the table, whose net benefits are already rounded, with most of them interpolated."""
    benefits = [name for name, protection in protections.items() if protection == "benefit"]
    labels = {name for name, protection in protections.items() if protection == "label"}
    curve_keys = sorted(labels - {"wtp", "is_primary"})
    steps = [step_over(floors.benefit_reach(floors.strata_of(row), row["wtp"])) for row in frame.to_dicts()]
    kept = pl.when(_is_kept(floors, frame)).then(pl.col(*benefits, _STEP))
    lines = frame.with_columns(pl.Series(_STEP, steps, pl.Float64)).select(kept.interpolate_by("wtp").over(curve_keys))
    shown = {name: [_shown(row[name], row[_STEP], name) for row in lines.to_dicts()] for name in benefits}
    return frame.with_columns(pl.Series(name, values, pl.Float64) for name, values in shown.items())


def _is_kept(floors: Floors, frame: pl.DataFrame) -> pl.Expr:
    """Tell which points are kept: the ends, the primary WTP, and the bend, the last WTP where cost sets the step."""
    wtp, step = pl.col("wtp"), pl.col(_STEP)
    is_end = (wtp == wtp.min()) | (wtp == wtp.max())
    is_primary = pl.col("is_primary") if "is_primary" in frame else wtp == floors.primary_wtp
    is_bend = wtp == wtp.filter(step == step.min()).max()
    return is_end | is_primary | is_bend


def _shown(value: float | None, step: float | None, column: str) -> float | None:
    """Return a point of a line. An estimate is off by up to half a step, so a smaller one has no sign, and is 0."""
    if value is None or step is None:
        return None
    is_estimate = column != "se" and not column.endswith(("lower", "upper"))
    if is_estimate and abs(value) <= step / 2:
        return 0.0
    return to_step(value, step_over(step / _PARTS_OF_A_STEP), column)
