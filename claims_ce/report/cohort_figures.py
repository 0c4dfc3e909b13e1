"""Figures of the people and of the models' fit."""

from textwrap import fill, shorten

import numpy as np
import polars as pl

from claims_ce.report.canvas import GREY, INK, Canvas, finite, offset, withheld_note
from claims_ce.study.words import ENTRIES

_ROLES = {
    "coverage": GREY,
    "criterion": "#d55e00",
    "covariate": "#e69f00",
    "treatment": "#0072b2",
    "follow-up": "#009e73",
    "outcome": "#cc79a7",
}


def design(canvas: Canvas) -> None:
    """Draw each window as a bar under its name. The days that matter are evenly spaced, so a short one shows too."""
    rows, ax = canvas.tables["windows"].to_dicts(), canvas.ax
    zero = next(row["first_day"] for row in rows if row["role"] == "follow-up")
    days = sorted({0, *(row[end] for row in rows for end in ("first_day", "last_day"))})
    for line, row in enumerate(rows):
        first, last = days.index(row["first_day"]), days.index(row["last_day"])
        ax.barh(line, last - first + 0.2, 0.3, first - 0.1, color=_ROLES[row["role"]], zorder=3)
        span = f"day {row['first_day']}" if first == last else f"days {row['first_day']} to {row['last_day']}"
        side, x = ("left", first - 0.1) if first + last < len(days) - 1 else ("right", last + 0.1)
        text = f"{shorten(row['item'], 64, placeholder=' …')}: {span}".replace(" -", " −")
        box = {"facecolor": "white", "lw": 0, "pad": 0.5}
        ax.text(x, line - 0.22, text, ha=side, fontsize=8, bbox=box, in_layout=False)
        canvas.key(row["role"], color=_ROLES[row["role"]], lw=6)
    for day in {0, zero}:
        ax.axvline(days.index(day), color=INK, lw=0.8, zorder=1)
    names = {0: "index", zero: "time zero" if zero else "index,\ntime zero"}
    ax.set_xticks(range(len(days)), [f"{day}\n{names.get(day, '')}".replace("-", "−") for day in days], fontsize=8)
    ax.set(yticks=[], ylim=(len(rows) - 0.5, -0.9), xlabel="Days from the index date (not to scale)")
    ax.spines["left"].set_visible(False)
    canvas.height(1.5 + 0.36 * len(rows))


def survival(canvas: Canvas) -> None:
    table, dashed = canvas.tables["survival"], (0, (3, 2))
    for _, rows, colour in canvas.by_arm(table):
        canvas.ax.plot(rows["time"], finite(rows, "kaplan_meier"), color=colour, lw=1.8)
        canvas.ax.plot(rows["time"], finite(rows, "fitted"), color=colour, lw=1.1, linestyle=dashed)
        if not canvas.counts.is_off:
            # While the deaths are withheld, the curve is known only to lie above what that many could take from it.
            few = rows.filter(pl.col("deaths").is_null())
            lowest = 1 - canvas.counts.floor / finite(few, "followed")
            canvas.ax.fill_between(few["time"], lowest, 1, color=colour, alpha=0.2, lw=0)
    if table["kaplan_meier"].count():
        canvas.key("Kaplan-Meier", color=GREY, lw=1.8)
    if not canvas.counts.is_off:
        canvas.key(f"under {canvas.counts.floor} deaths so far", color=GREY, alpha=0.4, lw=8)
    if table["fitted"].count():
        canvas.key("fitted", color=GREY, lw=1.1, linestyle=dashed)
    canvas.label(canvas.time, "Share alive")
    canvas.ax.margins(x=0.01)


def cumulative_cost(canvas: Canvas) -> None:
    for arm, rows, _ in canvas.by_arm(canvas.tables["cumulative_cost"].drop_nulls("mean_cost")):
        canvas.marked_line(arm, rows["time"], rows["mean_cost"].to_numpy())
    canvas.label(canvas.time, f"Mean cost so far ({canvas.money} per person)")
    canvas.ax.set_xlim(left=0)
    canvas.from_zero()


def balance(canvas: Canvas) -> None:
    level, ax = pl.col("level"), canvas.ax
    mirrors_other_level = (level.n_unique().over("covariate") == 2) & (level == level.first().over("covariate"))
    table = canvas.tables["balance"].filter(~mirrors_other_level.fill_null(False))
    table = table.with_columns(pl.col("name") + withheld_note("unweighted"))
    ax.axvspan(-0.1, 0.1, color=GREY, alpha=0.2, lw=0)
    ax.axvline(0, color=INK, lw=0.8)
    for arm, rows, colour, heights in canvas.forest(table, "Difference from the reference (SDs)"):
        before, after = rows["unweighted"].to_numpy(), rows["weighted"].to_numpy()
        ax.hlines(heights, before, after, color=colour, lw=0.7)
        ax.plot(before, heights, canvas.marker(arm), color=colour, markerfacecolor="white", markersize=5)
        ax.plot(after, heights, canvas.marker(arm), color=colour, markersize=5)
    canvas.key("as observed", color=GREY, marker="o", markerfacecolor="white", linestyle="")
    canvas.key("weighted", color=GREY, marker="o", linestyle="")


def overlap(canvas: Canvas) -> None:
    table = canvas.tables["overlap"].filter(pl.col("chance_of") != canvas.arms[0])
    scored, count = table["chance_of"].unique(maintain_order=True).to_list(), table["arm"].n_unique()
    first = int(table.group_by("arm").agg(pl.col("percentile").min())["percentile"].max())  # type: ignore[arg-type]
    marks = (first, max(first, 25), 50, min(100 - first, 75), 100 - first)
    for index, (_, rows, colour) in enumerate(canvas.by_arm(table)):
        for line, name in enumerate(scored):
            scores, height = rows.filter(chance_of=name), line + offset(index, count, 0.7)
            low, lower, middle, upper, high = np.interp(marks, scores["percentile"], scores["chance"])
            canvas.ax.hlines(height, low, high, color=colour, lw=1.2)
            canvas.ax.hlines(height, lower, upper, color=colour, lw=8)
            canvas.ax.plot(middle, height, "|", color="white", markersize=8, markeredgewidth=1.5)
    shown = ", ".join(map(str, dict.fromkeys(marks)))
    canvas.label(f"Propensity score (probability): percentiles {shown}", [f"chance of {name}" for name in scored])
    canvas.height(1.6 + 0.3 * count * len(scored))
    canvas.ax.set_xlim(left=0)


def attrition(canvas: Canvas) -> None:
    ax, counts, top = canvas.ax, canvas.counts, 0.0
    box = {"boxstyle": "round,pad=0.4", "facecolor": "#f2f5f7", "edgecolor": GREY}
    for number, step in enumerate(canvas.tables["attrition"].to_dicts()):
        size = f"n < {counts.floor}" if step["remaining"] is None else f"n = {step['remaining']:,}"
        text = f"{fill(step['rule'], 48)}\n{size}"
        if number:
            ax.annotate("", (0.42, top + 1.5), (0.42, top), arrowprops={"arrowstyle": "->", "color": INK, "lw": 0.8})
            if not step["rule"].startswith(ENTRIES) and step["remaining"] is not None:
                ax.text(0.45, top + 0.75, f"{counts.shown_removal(step['removed'])} removed", va="center", fontsize=9)
            top += 1.9
        ax.text(0.42, top, text, ha="center", va="top", fontsize=9, bbox=box)
        top += text.count("\n") + 1.3
    ax.set(xlim=(0, 0.84), ylim=(top, -0.6))
    ax.set_axis_off()
    canvas.height(0.155 * top + 0.2)
