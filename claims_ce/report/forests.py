"""Estimates one under another, with their intervals: by method, by subgroup and by scenario."""

import numpy as np
import polars as pl

from claims_ce.errors import StudyError
from claims_ce.report.canvas import GUIDE, Canvas, finite
from claims_ce.study.analysis import NO_EFFECT

MOST_SCENARIOS = 25
_MAIN = "Main analysis"


def _forest(canvas: Canvas, rows: pl.DataFrame, measure: str, where: str) -> None:
    """A row with `start` has a bar from there."""
    labels = {"nbs": f"NBS (probability) {where}", "nmb": f"NMB ({canvas.money}) {where}"}
    if not where:
        labels = {"nbs": "Chance of costing less than the reference", "nmb": f"Cost saved per person ({canvas.money})"}
    refused = pl.when(pl.col("refusal").is_not_null().any().over("name")).then(pl.lit(" (refused)"))
    why = refused.when(pl.col(measure).is_null().all().over("name")).then(pl.lit(" (withheld)")).otherwise(pl.lit(""))
    rows = rows.with_columns(pl.col("name") + why)
    names, count, ax = rows["name"].unique(maintain_order=True).to_list(), rows["arm"].n_unique(), canvas.ax
    ax.axvline(0.5 * (measure == "nbs"), **GUIDE)
    for index, (arm, own, colour) in enumerate(canvas.by_arm(rows, marked=True)):
        places = np.array([names.index(each) for each in own["name"]]) + (index - (count - 1) / 2) * 0.6 / count
        values = finite(own, measure)
        if "start" in own.columns:
            start = finite(own, "start")
            ax.vlines(start[:1], -0.6, len(names), color=colour, lw=0.7, alpha=0.6)
            ax.barh(places, values - start, 0.55 / count, start, color=colour, alpha=0.3)
            ax.use_sticky_edges = False
        ax.hlines(places, finite(own, f"{measure}_lower"), finite(own, f"{measure}_upper"), color=colour, lw=1.4)
        ax.plot(values, places, canvas.marker(arm), color=colour, markersize=5)
    canvas.label(labels[measure], names)


def _require(measure: str) -> None:
    if measure not in ("nbs", "nmb"):
        raise StudyError(f'measure: "{measure}" is not allowed. Choose "nbs" or "nmb".')


def cross_check(canvas: Canvas, measure: str = "nbs", wtp: float | None = None) -> None:
    _require(measure)
    rows, where = canvas.at_wtp("cross_check", wtp)
    _forest(canvas, rows.with_columns(name=pl.col("method").str.replace("_", " ")), measure, where)


def subgroups(canvas: Canvas, measure: str = "nbs", wtp: float | None = None) -> None:
    _require(measure)
    rows, where = canvas.at_wtp("subgroups", wtp)
    _forest(canvas, rows, measure, where)


def scenarios(canvas: Canvas, measure: str = "nbs", wtp: float | None = None) -> None:
    """The one that moves the answer most comes first. One with another price, unit or reference says so."""
    _require(measure)
    main, where = canvas.at_wtp("pairs", wtp)
    price = main["wtp"][0]
    main = main.rename({"comparator": "reference"}).filter(reference=canvas.arms[0])
    rows = (
        canvas.tables["scenarios"].drop_nulls("changes").filter("is_primary" if wtp is None else pl.col("wtp") == wtp)
    )
    names = []
    for row in rows.to_dicts():
        notes = [f"vs {row['reference']}"] * (row["reference"] != canvas.arms[0])
        if (row["wtp"], row["effect_unit"]) != (price, canvas.effect):
            notes.append(
                "cost alone" if row["effect_unit"] == NO_EFFECT else f"{row['wtp']:,.10g} per {row['effect_unit']}"
            )
        names.append(row["scenario"] + f" ({', '.join(notes)})" * bool(notes) + " *" * bool(row["cautions"]))
    rows = pl.concat(
        [main.with_columns(name=pl.lit(_MAIN)), rows.with_columns(name=pl.Series(names, dtype=pl.String))],
        how="diagonal",
    )
    rows = rows.join(main.select("arm", start=measure), on="arm", how="left", maintain_order="left")
    move = (pl.col(measure) - pl.col("start")).abs().max().over("name")
    rows = rows.sort(pl.col("scenario").is_null(), move, descending=True, nulls_last=True, maintain_order=True)
    shown = rows["name"].unique(maintain_order=True).head(MOST_SCENARIOS + 1)
    _forest(canvas, rows.filter(pl.col("name").is_in(shown.implode())), measure, where)
    if any(rows["cautions"]):
        canvas.key("* has cautions", linestyle="")
