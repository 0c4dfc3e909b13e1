"""Figures of confounding: in the codes, in the negative controls, and in what was not measured."""

from typing import Any

import numpy as np
import polars as pl

from claims_ce.report.canvas import GREY, GUIDE, INK, Canvas, finite, withheld_note

_SHARES = ("confounder_arm_share", "confounder_outcome_share")
_NAMED = 4  # covariates
_MOST_VECTOR_DOTS = 1_500


def code_balance(canvas: Canvas) -> None:
    table, ax = canvas.tables["code_balance"], canvas.ax
    dots: dict[str, Any] = {"linestyle": "", "markeredgewidth": 0}
    others = table.filter(pl.col("role") != "adjusted").unique(["unweighted", "weighted"], maintain_order=True)
    before, after = (np.abs(finite(others, name)) for name in ("unweighted", "weighted"))
    ax.plot(before, after, "o", color=GREY, markersize=3.5, rasterized=others.height > _MOST_VECTOR_DOTS, **dots)
    for arm, rows, colour in canvas.by_arm(table.filter(role="adjusted"), marked=True):
        before, after = (np.abs(finite(rows, name)) for name in ("unweighted", "weighted"))
        ax.plot(before, after, canvas.marker(arm), color=colour, markersize=3.5, alpha=0.7, **dots)
    canvas.key("not adjusted for", color=GREY, marker="o", linestyle="")
    ax.axhline(0.1, **GUIDE)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8)
    canvas.label("Difference in a code as observed (SDs)", "Difference after weighting (SDs)")


def controls(canvas: Canvas) -> None:
    table, ax = canvas.tables["outcomes"].filter("is_control", pl.col("arm") != pl.col("reference")), canvas.ax
    table = table.with_columns(name="outcome").with_columns(pl.col("name") + withheld_note("difference"))
    ax.axvline(0, **GUIDE)
    for arm, rows, colour, heights in canvas.forest(table, "Difference from the reference (standard errors)"):
        errors = np.where(finite(rows, "se") > 0, finite(rows, "se"), np.nan)
        ax.hlines(heights, finite(rows, "lower") / errors, finite(rows, "upper") / errors, color=colour, lw=1.4)
        ax.plot(finite(rows, "difference") / errors, heights, canvas.marker(arm), color=colour, markersize=5)


def robustness(canvas: Canvas, measure: str = "nbs") -> None:
    """Draw the curve beyond which a confounder could change the conclusion, and a dot for each measured covariate."""
    (needed, where), ax = canvas.at_wtp("robustness", None), canvas.ax
    needed = needed.filter(measure=measure).drop_nulls("share")
    measured = canvas.view.at_wtp("covariate_strength").filter(measure=measure)
    measured = measured.drop_nulls(["bias", "confounder_arm_share"])
    least_end = max(0.005, 2 * finite(needed, "share").max(initial=0))
    x_end, y_end = (min(1, 1.2 * max([least_end, *measured[name]])) for name in _SHARES)
    shares = np.linspace(0, x_end, 400)[1:]
    for arm, rows, colour in canvas.by_arm(needed):
        for share, style in ((rows["share"][0], "-"), (rows["interval_share"][0], "--")):
            if share and share < 1:
                ax.plot(100 * shares, 100 * share**2 / (1 - share) * (1 - shares) / shares, style, color=colour, lw=1.6)
        x, y = (100 * finite(measured.filter(arm=arm), name) for name in _SHARES)
        ax.plot(x, y, canvas.marker(arm), color=colour, clip_on=False)
    _name_strongest(canvas, measured, x_end, y_end)
    canvas.key("for the interval", color=GREY, linestyle="--")
    what = ("rank of " if measure == "nbs" else "") + (f"net benefit {where}" if where else "cost")
    canvas.label("Share of the treatment weights that it explains (%)", f"Share of the {what} (%)")
    ax.set(xlim=(0, 100 * x_end), ylim=(0, 100 * y_end))


def _name_strongest(canvas: Canvas, measured: pl.DataFrame, x_end: float, y_end: float) -> None:
    """Name the strongest dots, but none within 35% of the width and 4% of the height of one that is named."""
    named: list[tuple[float, float]] = []
    for row in measured.sort("bias", descending=True).unique("name", maintain_order=True).head(_NAMED).to_dicts():
        x, y = (100 * row[name] for name in _SHARES)
        has_room = all(abs(x - other_x) > 35 * x_end or abs(y - other_y) > 4 * y_end for other_x, other_y in named)
        if has_room and max(x, y) > 0:
            named.append((x, y))
            side, shift = ("right", -5) if x > 60 * x_end else ("left", 5)
            look: dict[str, Any] = {"textcoords": "offset points", "fontsize": 8, "color": INK, "ha": side}
            canvas.ax.annotate(row["name"][:30], (x, y), (shift, 3), **look)
