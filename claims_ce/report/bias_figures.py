"""Figures of confounding: in the codes, in the negative controls, and in what was not measured."""

from typing import Any

import numpy as np
import polars as pl

from claims_ce.errors import StudyError
from claims_ce.report.canvas import GREY, GUIDE, INK, Canvas, finite

_NAMED = 4  # covariates
_MOST_VECTOR_DOTS = 1_500


def code_balance(canvas: Canvas) -> None:
    rows, ax = canvas.tables["code_balance"], canvas.ax
    dots: dict[str, Any] = {"linestyle": "", "markeredgewidth": 0}
    others = rows.filter(pl.col("role") != "adjusted").unique(["unweighted", "weighted"])
    before, after = (np.abs(finite(others, name)) for name in ("unweighted", "weighted"))
    ax.plot(before, after, "o", color=GREY, markersize=3.5, rasterized=others.height > _MOST_VECTOR_DOTS, **dots)
    for arm, own, colour in canvas.by_arm(rows.filter(role="adjusted"), marked=True):
        before, after = (np.abs(finite(own, name)) for name in ("unweighted", "weighted"))
        ax.plot(before, after, canvas.marker(arm), color=colour, markersize=3.5, alpha=0.7, **dots)
    canvas.key("not adjusted for", color=GREY, marker="o", linestyle="")
    ax.axhline(0.1, **GUIDE)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8)
    canvas.label("Difference in a code as observed (SDs)", "Difference after weighting (SDs)")


def controls(canvas: Canvas) -> None:
    rows = canvas.tables["outcomes"].filter("is_control", pl.col("arm") != pl.col("reference"))
    names, count, ax = rows["outcome"].unique(maintain_order=True).to_list(), rows["arm"].n_unique(), canvas.ax
    ax.axvline(0, **GUIDE)
    for index, (arm, own, colour) in enumerate(canvas.by_arm(rows, marked=True)):
        places = np.array([names.index(each) for each in own["outcome"]]) + (index - (count - 1) / 2) * 0.6 / count
        errors = np.where(finite(own, "se") > 0, finite(own, "se"), np.nan)
        ax.hlines(places, finite(own, "lower") / errors, finite(own, "upper") / errors, color=colour, lw=1.4)
        ax.plot(finite(own, "difference") / errors, places, canvas.marker(arm), color=colour, markersize=5)
    hidden = rows.group_by("outcome").agg(pl.col("difference").count()).filter(difference=0)["outcome"].to_list()
    canvas.label(
        "Difference from the reference (standard errors)", [name + " (withheld)" * (name in hidden) for name in names]
    )


def robustness(canvas: Canvas, measure: str = "nbs") -> None:
    """A confounder beyond an arm's curve could change the conclusion. Each dot is one as strong as a covariate."""
    if measure not in ("nbs", "nmb"):
        raise StudyError(f'measure: "{measure}" is not allowed. Choose "nbs" or "nmb".')
    (needed, where), ax = canvas.at_wtp("robustness", None), canvas.ax
    needed = needed.filter(measure=measure).drop_nulls("share")
    measured = (
        canvas.tables["covariate_strength"]
        .filter(measure=measure, wtp=canvas.run["primary_wtp"])
        .drop_nulls(["bias", "confounder_arm_share"])
    )
    ends = [
        min(1, 1.2 * max(0.005, 2 * finite(needed, "share").max(initial=0), *measured[name]))
        for name in ("confounder_arm_share", "confounder_outcome_share")
    ]
    shares = np.linspace(0, ends[0], 400)[1:]
    for arm, own, colour in canvas.by_arm(needed):
        for share, style in ((own["share"][0], "-"), (own["interval_share"][0], "--")):
            if share and share < 1:
                ax.plot(100 * shares, 100 * share**2 / (1 - share) * (1 - shares) / shares, style, color=colour, lw=1.6)
        dots = measured.filter(arm=arm)
        ax.plot(
            100 * finite(dots, "confounder_arm_share"),
            100 * finite(dots, "confounder_outcome_share"),
            canvas.marker(arm),
            color=colour,
            clip_on=False,
        )
    named: list[tuple[float, float]] = []
    for row in measured.sort("bias", descending=True).unique("name", maintain_order=True).head(_NAMED).to_dicts():
        point = (100 * row["confounder_arm_share"], 100 * row["confounder_outcome_share"])
        if (
            all(abs(point[0] - x) > 35 * ends[0] or abs(point[1] - y) > 4 * ends[1] for x, y in named)
            and max(point) > 0
        ):
            named.append(point)
            side = -1 if point[0] > 60 * ends[0] else 1
            ax.annotate(
                row["name"][:30],
                point,
                (5 * side, 3),
                textcoords="offset points",
                fontsize=8,
                color=INK,
                ha="left" if side > 0 else "right",
            )
    canvas.key("for the interval", color=GREY, linestyle="--")
    what = {"nbs": "rank of ", "nmb": ""}[measure] + (f"net benefit {where}" if where else "cost")
    canvas.label("Share of the treatment weights that it explains (%)", f"Share of the {what} (%)")
    ax.set(xlim=(0, 100 * ends[0]), ylim=(0, 100 * ends[1]))
