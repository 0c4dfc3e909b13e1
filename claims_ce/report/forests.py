"""Estimates one under another, with their intervals: by method, by subgroup and by scenario."""

import polars as pl

from claims_ce.report.canvas import GUIDE, Canvas, finite, withheld_note
from claims_ce.sharing.rounding import Row
from claims_ce.study.analysis import NO_EFFECT

MOST_SCENARIOS = 25


def _forest(canvas: Canvas, table: pl.DataFrame, measure: str, where: str) -> None:
    """Draw each estimate with its interval. If the table has `start`, a bar runs to it from there."""
    labels = {"nbs": f"NBS (probability) {where}", "nmb": f"NMB ({canvas.money}) {where}"}
    if not where:
        labels = {"nbs": "Chance of costing less than the reference", "nmb": f"Cost saved per person ({canvas.money})"}
    is_refused, ax = pl.col("refusal").is_not_null().any().over("name"), canvas.ax
    note = pl.when(is_refused).then(pl.lit(" (refused)")).otherwise(withheld_note(measure))
    table = table.with_columns(pl.col("name") + note)
    ax.axvline(0.5 if measure == "nbs" else 0.0, **GUIDE)
    for arm, rows, colour, heights in canvas.forest(table, labels[measure]):
        values = finite(rows, measure)
        if "start" in rows.columns:
            start = finite(rows, "start")
            ax.vlines(start[:1], -0.6, table["name"].n_unique(), color=colour, lw=0.7, alpha=0.6)
            ax.barh(heights, values - start, 0.55 / table["arm"].n_unique(), start, color=colour, alpha=0.3)
            ax.use_sticky_edges = False
        ax.hlines(heights, finite(rows, f"{measure}_lower"), finite(rows, f"{measure}_upper"), color=colour, lw=1.4)
        ax.plot(values, heights, canvas.marker(arm), color=colour, markersize=5)


def cross_check(canvas: Canvas, measure: str = "nbs", wtp: float | None = None) -> None:
    rows, where = canvas.at_wtp("cross_check", wtp)
    _forest(canvas, rows.with_columns(name=pl.col("method").str.replace("_", " ")), measure, where)


def subgroups(canvas: Canvas, measure: str = "nbs", wtp: float | None = None) -> None:
    rows, where = canvas.at_wtp("subgroups", wtp)
    _forest(canvas, rows, measure, where)


def _scenario_name(canvas: Canvas, row: Row, wtp: float) -> str:
    """Return a scenario's name, with its reference, WTP and unit if they are not the study's, and * for cautions."""
    notes = [] if row["reference"] == canvas.arms[0] else [f"vs {row['reference']}"]
    if (row["wtp"], row["effect_unit"]) != (wtp, canvas.effect):
        is_cost_only = row["effect_unit"] == NO_EFFECT
        notes.append("cost alone" if is_cost_only else f"{row['wtp']:,.10g} per {row['effect_unit']}")
    name = f"{row['scenario']} ({', '.join(notes)})" if notes else row["scenario"]
    return f"{name} *" if row["cautions"] else name


def scenarios(canvas: Canvas, measure: str = "nbs", wtp: float | None = None) -> None:
    """Draw the main analysis and then the scenarios, with the one that moves the answer most first."""
    main, where = canvas.at_wtp("pairs", wtp)
    is_shown = pl.col("is_primary") if wtp is None else pl.col("wtp") == wtp
    rows = canvas.tables["scenarios"].drop_nulls("changes").filter(is_shown)
    names = pl.Series([_scenario_name(canvas, row, main["wtp"][0]) for row in rows.to_dicts()], dtype=pl.String)
    main = main.rename({"comparator": "reference"}).filter(reference=canvas.arms[0])
    rows = pl.concat([main.with_columns(name=pl.lit("Main analysis")), rows.with_columns(name=names)], how="diagonal")
    rows = rows.join(main.select("arm", start=measure), on="arm", how="left", maintain_order="left")
    move = (pl.col(measure) - pl.col("start")).abs().max().over("name")
    rows = rows.sort(pl.col("scenario").is_null(), move, descending=True, nulls_last=True, maintain_order=True)
    shown = rows["name"].unique(maintain_order=True).head(MOST_SCENARIOS + 1)
    _forest(canvas, rows.filter(pl.col("name").is_in(shown.implode())), measure, where)
    if any(rows["cautions"]):
        canvas.key("* has cautions", linestyle="")
