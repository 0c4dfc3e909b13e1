"""Figures of the estimates."""

from typing import Any

import numpy as np
import polars as pl
from scipy.ndimage import gaussian_filter1d

from claims_ce.errors import StudyError, suggest
from claims_ce.report.canvas import GREY, INK, Canvas
from claims_ce.study.analysis import NO_EFFECT

_MOST_DOTS = 1_000
_GUIDE: dict[str, Any] = {"color": INK, "lw": 0.8, "linestyle": (0, (4, 3))}


def _values(rows: pl.DataFrame, column: str) -> np.ndarray:
    values = rows[column].cast(pl.Float64).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


def _curve(canvas: Canvas, table: str, column: str, null: float | None) -> None:
    """Bold inside the primary WTP range and grey outside it."""
    ax, low, high = canvas.ax, canvas.run["wtp_low"], canvas.run["wtp_high"]
    if null is not None:
        ax.axhline(null, **_GUIDE)
    for _, rows, colour in canvas.by_arm(canvas.tables[table]):
        grid = _values(rows, "wtp")
        inside = np.union1d(grid[(grid >= low) & (grid <= high)], np.clip([low, high], grid[0], grid[-1]))
        for wtp, shade, width in ((grid, GREY if "lower" in rows else colour, 1.0), (inside, colour, 2.4)):
            line, *limits = (
                np.interp(wtp, grid, _values(rows, name)) for name in (column, "lower", "upper") if name in rows
            )
            ax.plot(wtp, line, color=shade, lw=width, marker="o" if len(wtp) == 1 else "")
            if limits and (shade != GREY or len(inside) < len(grid)):
                ax.fill_between(wtp, limits[0], limits[1], color=shade, alpha=0.2, lw=2 * (len(wtp) == 1))


def ced(canvas: Canvas) -> None:
    _curve(canvas, "ced", "estimate", 0.5)
    canvas.against_wtp("Net benefit separation (probability)")


def nmb(canvas: Canvas) -> None:
    _curve(canvas, "nmb", "estimate", 0)
    canvas.against_wtp(f"Net monetary benefit ({canvas.money} per person)")


def ceac(canvas: Canvas) -> None:
    _curve(canvas, "ceac", "probability", None)
    canvas.against_wtp("Share of replicates with NMB above 0")
    canvas.ax.set_ylim(-0.02, 1.02)


def frontier(canvas: Canvas) -> None:
    for _, rows, colour in canvas.by_arm(canvas.tables["decisions"]):
        wtp, best = _values(rows, "wtp"), _values(rows, "probability_best")
        canvas.ax.plot(wtp, best, color=colour, lw=1.1)
        canvas.ax.plot(
            wtp, np.where(rows["on_frontier"], best, np.nan), color=colour, lw=3.2, marker="o", markersize=2.5
        )
    canvas.key("frontier", color=GREY, lw=3.2)
    canvas.against_wtp("Probability of being the best arm")
    canvas.ax.set_ylim(-0.02, 1.02)


def evpi(canvas: Canvas) -> None:
    rows = canvas.tables["decisions"].filter(arm=canvas.arms[0])
    canvas.ax.plot(_values(rows, "wtp"), _values(rows, "evpi"), color=INK, lw=2)
    canvas.against_wtp(f"EVPI ({canvas.money} per person)")
    canvas.ax.set_ylim(bottom=0)


def plane(canvas: Canvas) -> None:
    ax, replicates = canvas.ax, canvas.tables["replicates"].filter(pl.col("replicate") <= _MOST_DOTS)
    reference = replicates.filter(arm=canvas.arms[0])
    ax.axhline(0, color=INK, lw=0.8)
    ax.axvline(0, color=INK, lw=0.8)
    for arm, row, colour in canvas.by_arm(canvas.tables["increments"], marked=True):
        effect, cost = (
            _values(replicates.filter(arm=arm), name) - _values(reference, name)
            for name in ("mean_effect", "mean_cost")
        )
        ax.plot(effect, cost, ".", color=colour, alpha=0.25, markersize=4, markeredgewidth=0)
        point = (_values(row, "delta_effect"), _values(row, "delta_cost"))
        ax.plot(*point, canvas.marker(arm), color=colour, markeredgecolor="white", markersize=8, zorder=3)
    wtp = canvas.run["primary_wtp"]
    ax.axline((0, 0), slope=wtp, **_GUIDE)
    canvas.key(f"WTP {wtp:,.10g}", **_GUIDE)
    canvas.label(f"Extra effect per person ({canvas.effect})", f"Extra cost per person ({canvas.money})")


def net_benefit(canvas: Canvas, wtp: float | None = None) -> None:
    """The density is the smoothed slope of the distribution function through the stored percentiles."""
    rows, where = canvas.at_wtp("net_benefits", wtp)
    values = _values(rows, "net_benefit")
    margin = 0.1 * (np.nanmax(values) - np.nanmin(values)) or 1.0
    edges = np.linspace(np.nanmin(values) - margin, np.nanmax(values) + margin, 241)
    for _, own, colour in canvas.by_arm(rows):
        below = np.interp(edges, _values(own, "net_benefit"), _values(own, "percentile") / 100)
        density = gaussian_filter1d(np.diff(below) / np.diff(edges), 6, mode="constant")
        middles = (edges[1:] + edges[:-1]) / 2
        unit = 10 ** np.floor(np.log10(edges[-1] - edges[0]) - 1)
        canvas.ax.plot(middles, 100 * unit * density, color=colour, lw=1.8)
        canvas.ax.fill_between(middles, 100 * unit * density, color=colour, alpha=0.12, lw=0)
    canvas.label(f"Individual net benefit {where} ({canvas.money})", f"People (% per {unit:,.10g} {canvas.money})")
    canvas.ax.set_ylim(bottom=0)


def net_benefit_fit(canvas: Canvas, wtp: float | None = None) -> None:
    rows, where = canvas.at_wtp("net_benefit_fit", wtp)
    for _, own, colour in canvas.by_arm(rows):
        benefit = _values(own, "net_benefit")
        canvas.ax.plot(benefit, _values(own, "modelled"), color=colour, lw=1.6)
        canvas.ax.plot(benefit, _values(own, "observed"), "o", color=colour, markersize=4)
    canvas.key("modelled", color=GREY, lw=1.6)
    canvas.key("observed", color=GREY, marker="o", markersize=4, linestyle="")
    canvas.label(f"Individual net benefit {where} ({canvas.money})", "Share of people at or below it")
    canvas.ax.set_ylim(-0.02, 1.02)


def outcome(canvas: Canvas, outcome: str) -> None:
    curves = canvas.tables["outcome_curves"]
    if outcome not in curves["outcome"].to_list():
        raise StudyError(f'outcome: "{outcome}" has no curve. {suggest(outcome, curves["outcome"].unique().sort())}')
    kind = canvas.tables["outcomes"].filter(outcome=outcome)["kind"][0]
    for arm, rows, colour in canvas.by_arm(curves.filter(outcome=outcome)):
        shown = rows.drop_nulls("mean")
        time, mean = _values(shown, "time"), _values(shown, "mean")
        canvas.ax.plot(time, mean, color=colour, marker=canvas.marker(arm), markersize=4)
    what = {
        "time": "share alive and event-free",
        "absence": "share alive and event-free",
        "flag": "share with the event so far",
        "cost": f"{canvas.money} per person so far",
        "days": "days per person so far",
    }
    canvas.label(canvas.time, f"{outcome}: {what.get(kind, 'number per person so far')}")
    canvas.ax.set_xlim(0, 1.03 * float(_values(curves, "time").max()))
    if kind not in ("time", "absence"):
        canvas.from_zero()


def _forest(canvas: Canvas, table: str, name: pl.Expr, measure: str, wtp: float | None) -> None:
    if measure not in ("nbs", "nmb"):
        raise StudyError(f'measure: "{measure}" is not allowed. Choose "nbs" or "nmb".')
    rows, where = canvas.at_wtp(table, wtp)
    rows, labels = (
        rows.with_columns(name=name),
        {"nbs": f"NBS (probability) {where}", "nmb": f"NMB ({canvas.money}) {where}"},
    )
    if canvas.effect == NO_EFFECT:
        labels = {"nbs": "Chance of costing less than the reference", "nmb": f"Cost saved per person ({canvas.money})"}
    names, count = rows["name"].unique(maintain_order=True).to_list(), rows["arm"].n_unique()
    canvas.ax.axvline(0.5 * (measure == "nbs"), **_GUIDE)
    for index, (arm, own, colour) in enumerate(canvas.by_arm(rows, marked=True)):
        places = np.array([names.index(each) for each in own["name"]]) + (index - (count - 1) / 2) * 0.5 / count
        canvas.ax.hlines(
            places, _values(own, f"{measure}_lower"), _values(own, f"{measure}_upper"), color=colour, lw=1.8
        )
        canvas.ax.plot(_values(own, measure), places, canvas.marker(arm), color=colour)
    canvas.label(labels[measure], names)


def cross_check(canvas: Canvas, measure: str = "nbs", wtp: float | None = None) -> None:
    refused = pl.when(pl.col("refusal").is_null()).then(pl.lit("")).otherwise(pl.lit(" (refused)"))
    _forest(canvas, "cross_check", pl.col("method").str.replace("_", " ") + refused, measure, wtp)


def subgroups(canvas: Canvas, measure: str = "nbs", wtp: float | None = None) -> None:
    _forest(canvas, "subgroups", pl.format("{} = {}", "covariate", "level"), measure, wtp)
