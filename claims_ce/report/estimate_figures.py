"""Figures of the estimates."""

import math

import numpy as np
import polars as pl
from scipy.ndimage import gaussian_filter1d

from claims_ce.errors import StudyError, suggest
from claims_ce.report.canvas import GREY, GUIDE, INK, Canvas, finite, offset

_MOST_DOTS = 1_000


def _curve(canvas: Canvas, table: str, column: str, null: float | None) -> None:
    """Draw each arm's curve, bold inside the primary WTP range and grey outside it, and a line at the null value."""
    ax, low, high = canvas.ax, canvas.run["wtp_low"], canvas.run["wtp_high"]
    if null is not None:
        ax.axhline(null, **GUIDE)
    for _, rows, colour in canvas.by_arm(canvas.tables[table]):
        grid = finite(rows, "wtp")
        inside = np.union1d(grid[(grid >= low) & (grid <= high)], np.clip([low, high], grid[0], grid[-1]))
        for wtp, shade, width in ((grid, GREY if "lower" in rows else colour, 1.0), (inside, colour, 2.4)):
            line, is_point = np.interp(wtp, grid, finite(rows, column)), len(wtp) == 1
            ax.plot(wtp, line, color=shade, lw=width, marker="o" if is_point else "")
            if "lower" in rows and (shade != GREY or len(inside) < len(grid)):
                lower, upper = (np.interp(wtp, grid, finite(rows, name)) for name in ("lower", "upper"))
                ax.fill_between(wtp, lower, upper, color=shade, alpha=0.2, lw=2 if is_point else 0)


def ced(canvas: Canvas) -> None:
    _curve(canvas, "ced", "estimate", 0.5)
    canvas.against_wtp("Net benefit separation (probability)")


def nmb(canvas: Canvas) -> None:
    _curve(canvas, "nmb", "estimate", 0)
    canvas.against_wtp(f"Net monetary benefit ({canvas.money} per person)")


def ceac(canvas: Canvas) -> None:
    _curve(canvas, "ceac", "probability", None)
    canvas.against_wtp("Acceptability (probability)")
    canvas.ax.set_ylim(-0.02, 1.02)


def frontier(canvas: Canvas) -> None:
    for _, rows, colour in canvas.by_arm(canvas.tables["decisions"]):
        wtp, best = finite(rows, "wtp"), finite(rows, "probability_best")
        canvas.ax.plot(wtp, best, color=colour, lw=1.1)
        on_frontier = np.where(rows["on_frontier"].fill_null(False), best, np.nan)
        canvas.ax.plot(wtp, on_frontier, color=colour, lw=3.2, marker="o", markersize=2.5)
    canvas.key("frontier", color=GREY, lw=3.2)
    canvas.against_wtp("Probability of being the best arm")
    canvas.ax.set_ylim(-0.02, 1.02)


def evpi(canvas: Canvas) -> None:
    rows = canvas.tables["decisions"].filter(arm=canvas.arms[0])
    canvas.ax.plot(finite(rows, "wtp"), finite(rows, "evpi"), color=INK, lw=2)
    canvas.against_wtp(f"EVPI ({canvas.money} per person)")
    canvas.ax.set_ylim(bottom=0)


def plane(canvas: Canvas) -> None:
    ax, replicates = canvas.ax, canvas.tables["replicates"].filter(pl.col("replicate") <= _MOST_DOTS)
    reference = replicates.filter(arm=canvas.arms[0])
    ax.axhline(0, color=INK, lw=0.8)
    ax.axvline(0, color=INK, lw=0.8)
    for arm, row, colour in canvas.by_arm(canvas.tables["increments"], marked=True):
        effect, cost = (
            finite(replicates.filter(arm=arm), name) - finite(reference, name) for name in ("mean_effect", "mean_cost")
        )
        ax.plot(effect, cost, ".", color=colour, alpha=0.25, markersize=4, markeredgewidth=0)
        point = (finite(row, "delta_effect"), finite(row, "delta_cost"))
        if not canvas.counts.is_off:
            ax.fill(*_ellipse(row), facecolor=(colour, 0.15), edgecolor=colour, lw=1)
        ax.plot(*point, canvas.marker(arm), color=colour, markeredgecolor="white", markersize=8, zorder=3)
    if canvas.view.has_wtp:
        ax.axline((0, 0), slope=canvas.view.wtp, **GUIDE)
        canvas.key(f"WTP {canvas.view.wtp:,.10g}", **GUIDE)
    canvas.label(f"Extra effect per person ({canvas.effect})", f"Extra cost per person ({canvas.money})")


def _ellipse(row: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the outline that spans the intervals of the extra effect and the extra cost, with their correlation."""
    angles = np.linspace(0, 2 * np.pi, 121)
    waves = {"delta_effect": np.cos(angles), "delta_cost": np.cos(angles - np.arccos(finite(row, "correlation")))}
    effect, cost = (
        finite(row, f"{name}_lower") * (1 - wave) / 2 + finite(row, f"{name}_upper") * (1 + wave) / 2
        for name, wave in waves.items()
    )
    return effect, cost


def net_benefit(canvas: Canvas, wtp: float | None = None) -> None:
    """Draw each arm's density, as the smoothed slope of the distribution function through the stored percentiles."""
    table, where = canvas.at_wtp("net_benefits", wtp)
    if not canvas.counts.is_off:  # Deciles are too few for a density.
        for arm, rows, _ in canvas.by_arm(table):
            canvas.marked_line(arm, finite(rows, "net_benefit"), finite(rows, "percentile") / 100)
        return _label_distribution(canvas, where)
    values = finite(table, "net_benefit")
    margin = 0.1 * (np.nanmax(values) - np.nanmin(values)) or 1.0
    edges = np.linspace(np.nanmin(values) - margin, np.nanmax(values) + margin, 241)
    for _, rows, colour in canvas.by_arm(table):
        below = np.interp(edges, finite(rows, "net_benefit"), finite(rows, "percentile") / 100)
        density = gaussian_filter1d(np.diff(below) / np.diff(edges), 6, mode="constant")
        middles = (edges[1:] + edges[:-1]) / 2
        unit = 10 ** np.floor(np.log10(edges[-1] - edges[0]) - 1)
        canvas.ax.plot(middles, 100 * unit * density, color=colour, lw=1.8)
        canvas.ax.fill_between(middles, 100 * unit * density, color=colour, alpha=0.12, lw=0)
    canvas.label(f"Individual net benefit {where} ({canvas.money})", f"People (% per {unit:,.10g} {canvas.money})")
    canvas.ax.set_ylim(bottom=0)


def net_benefit_fit(canvas: Canvas, wtp: float | None = None) -> None:
    table, where = canvas.at_wtp("net_benefit_fit", wtp)
    for _, rows, colour in canvas.by_arm(table):
        benefit = finite(rows, "net_benefit")
        canvas.ax.plot(benefit, finite(rows, "modelled"), color=colour, lw=1.6)
        canvas.ax.plot(benefit, finite(rows, "observed"), "o", color=colour, markersize=4)
    canvas.key("modelled", color=GREY, lw=1.6)
    canvas.key("observed", color=GREY, marker="o", markersize=4, linestyle="")
    _label_distribution(canvas, where)


def _label_distribution(canvas: Canvas, where: str) -> None:
    canvas.label(f"Individual net benefit {where} ({canvas.money})", "Share of people at or below it")
    canvas.ax.set_ylim(-0.02, 1.02)


def outcome(canvas: Canvas, outcome: str) -> None:
    curves = canvas.tables["outcome_curves"]
    if outcome not in curves["outcome"].to_list():
        raise StudyError(f'outcome: "{outcome}" has no curve. {suggest(outcome, curves["outcome"].unique().sort())}')
    kind = canvas.tables["outcomes"].filter(outcome=outcome)["kind"][0]
    for arm, rows, _ in canvas.by_arm(curves.filter(outcome=outcome)):
        shown = rows.drop_nulls("mean")
        canvas.marked_line(arm, finite(shown, "time"), finite(shown, "mean"))
    what = {
        "time": "share alive and event-free",
        "absence": "share alive and event-free",
        "flag": "share with the event so far",
        "cost": f"{canvas.money} per person so far",
        "days": "days per person so far",
    }
    canvas.label(canvas.time, f"{outcome}: {what.get(kind, 'number per person so far')}")
    canvas.ax.set_xlim(0, 1.03 * float(finite(curves, "time").max()))
    if kind not in ("time", "absence"):
        canvas.from_zero()


def budget(canvas: Canvas) -> None:
    table = canvas.tables["budget"]
    arms, years = table["arm"].n_unique(), table["year"].unique().sort().to_list()
    for index, (_, rows, colour) in enumerate(canvas.by_arm(table)):
        x = finite(rows, "year") + offset(index, arms, 0.7)
        canvas.ax.bar(x, finite(rows, "extra_cost"), 0.65 / arms, color=colour)
        canvas.ax.vlines(x, finite(rows, "lower"), finite(rows, "upper"), color=INK, lw=1.2)
    canvas.ax.axhline(0, color=INK, lw=0.8)
    canvas.label("Year of the budget (365 days each)", f"Extra cost to the plan ({canvas.money})")
    canvas.ax.set_xticks(years[:: math.ceil(len(years) / 10)])  # at most ten
