"""The report's sentences, and the cells of its Table 1."""

from typing import Any

import polars as pl

from claims_ce.sharing.rounding import CountRule, Row, to_digits
from claims_ce.support.display import WITHHELD, cell, interval, number
from claims_ce.support.tables import Tables
from claims_ce.support.trade_off import trade_off

NOT_FOR_SHARING = "Exact numbers: not for sharing"  # on each figure and sheet
_LEADING_CODES = 15
_FEW = "This comparison rests on too few people to be shared. The database has it."


def on_sharing(counts: CountRule) -> str:
    """Return what a reader must know of how the numbers were protected, or that they were not."""
    if counts.is_off:
        return "Not for sharing: the numbers are exact, and may give away a small count or one person's cost."
    return (
        f"Rounded for sharing. Counts are to the nearest {counts.unit}, or shown as {counts.shown(None)}, which may be "
        f"0. Estimates are rounded past what {counts.unit} people could change, and their intervals outwards. What "
        "rests on few people is withheld. The database has the exact numbers."
    )


def answers(tables: Tables) -> dict[float, dict[str, Any]]:
    """For each WTP: its label, and for each comparison the figures and their sentences."""
    run = tables["runs"].row(0, named=True)
    pairs = tables["pairs"].rename({"comparator": "reference"})
    rows = pairs.join(tables["ceac"], on=["arm", "reference", "wtp"], maintain_order="left")
    return {
        wtp: {
            "wtp": f"{wtp:,.10g} {run['currency']}".strip() + f" per {run['effect_unit']}",
            "comparisons": [_answer(row, run) for row in own.to_dicts()],
        }
        for (wtp,), own in rows.group_by("wtp", maintain_order=True)
    }


def _answer(row: Row, run: Row) -> dict[str, str]:
    nmb, share, said = row["nmb"], row["probability"], _figures(row, "nbs", "nmb")
    if row["nbs"] is None:
        return said | {"nbs_sentence": _FEW, "nmb_sentence": "", "acceptability": WITHHELD, "caution": ""}
    said["nbs_sentence"] = _of_two_people(row, run, "has the higher net benefit")
    said["nmb_sentence"] = _on_average(row, run, "nmb", "net benefit")
    said["acceptability"] = "not estimated" if share is None else _chance(share, run)
    disagree = nmb is not None and (row["nbs"] - 0.5) * nmb < 0
    said["caution"] = "NBS and NMB favour different arms at this WTP." if disagree else ""
    return said


def cost_answers(tables: Tables) -> list[dict[str, str]]:
    """For a comparison of cost alone."""
    run, said = tables["runs"].row(0, named=True), []
    ranks = tables["pairs"].filter(wtp=0).rename({"comparator": "reference"})
    for row in tables["increments"].join(ranks, on=["arm", "reference"], maintain_order="left").to_dicts():
        sentences = {"delta_cost_sentence": _FEW, "nbs_sentence": ""}
        if row["nbs"] is not None:
            sentences["delta_cost_sentence"] = _on_average(row, run, "delta_cost", "cost")
            sentences["nbs_sentence"] = _of_two_people(row, run, "costs less")
        said.append(_figures(row, "delta_cost", "nbs") | sentences)
    return said


def trade_offs(tables: Tables) -> list[dict[str, str]]:
    """For an effect with no WTP: each comparison's extra effect and cost, and what one unit of the effect costs."""
    run, said = tables["runs"].row(0, named=True), []
    for row in tables["increments"].to_dicts():
        sentence = _FEW
        if row["delta_effect"] is not None and row["delta_cost"] is not None:
            sentence = trade_off(row, run["effect_unit"], run["currency"], _about(run))
            sentence += _doubt(row, run, "delta_effect", 0)
        said.append(_figures(row, "delta_effect", "delta_cost") | {"sentence": sentence})
    return said


def _about(run: Row) -> str:
    return "" if CountRule(run["min_cell"]).is_off else "about "


def _chance(share: float, run: Row) -> str:
    return f"{_about(run)}{round(100 * share, 1):g}%"


def _of_two_people(row: Row, run: Row, does_better: str) -> str:
    return (
        f"Of two people drawn independently, one given {row['arm']} and one given {row['reference']}, the first "
        f"{does_better} {_chance(row['nbs'], run)} of the time.{_doubt(row, run, 'nbs', 0.5)}"
    )


def _on_average(row: Row, run: Row, name: str, what: str) -> str:
    value, arms = row[name], f"under {row['arm']} than under {row['reference']}"
    if value is None:
        return f"The mean {what} {'is withheld' if row['suppressed'] else 'cannot be estimated'}."
    if not value and _about(run):
        return f"The arms differ in mean {what} by less than the rounding.{_doubt(row, run, name, 0)}"
    size, direction = f"{number(abs(value))} {run['currency']}".strip(), "higher" if value >= 0 else "lower"
    return f"On average, {what} is {_about(run)}{size} {direction} per person {arms}.{_doubt(row, run, name, 0)}"


def _figures(row: dict[str, Any], *names: str) -> dict[str, str]:
    """A comparison's arms, and each of these estimates apart from its interval."""
    said = {"arm": row["arm"], "reference": row["reference"]}
    for name in names:
        said[name], _, limits = interval(row, name).partition(" (")
        said[f"{name}_interval"] = limits.rstrip(")") or (WITHHELD if said[name] == WITHHELD else "not estimated")
    return said


def _doubt(row: Row, run: Row, name: str, null: float) -> str:
    lower, upper = row[f"{name}_lower"], row[f"{name}_upper"]
    # A limit that was rounded outwards to the null did not pass it.
    is_open = lower is not None and (lower < null < upper or lower == upper == null)
    return f" The {'rounded ' if _about(run) else ''}interval allows either arm to be ahead." if is_open else ""


def leading_codes(tables: Tables) -> list[dict[str, Any]]:
    rows = tables["code_balance"].filter(role="adjusted")
    return rows.filter(pl.col("rank").rank("dense") <= _LEADING_CODES).to_dicts()


def robustness(tables: Tables) -> list[dict[str, Any]]:
    """Each comparison and measure at the primary WTP, beside the measured covariate that could bias it most."""
    keys, wtp = ["arm", "reference", "measure"], tables["runs"]["primary_wtp"][0]
    measured = tables["covariate_strength"].drop_nulls("confounder_arm_share")
    strongest = measured.filter(pl.col("bias") > 0, wtp=wtp).sort("bias").unique(keys, keep="last")
    rows = tables["robustness"].filter(wtp=wtp).join(strongest, keys, "left", maintain_order="left").to_dicts()
    for row in rows:
        for name in ("share", "interval_share"):
            row[name] = cell(row, name) if row[name] is None else _percent(row[name])
        shares = (_percent(row[f"confounder_{name}_share"]) for name in ("arm", "outcome"))
        row["strongest"] = row["name"] and f"{row['name']}: {' and '.join(shares)}"
    return rows


def _percent(share: float) -> str:
    return f"{to_digits(100 * share, 2):.10f}".rstrip("0").rstrip(".") + "%"


def table_one(tables: Tables, counts: CountRule) -> list[list[str]]:
    """A row per number or level. Of a 0/1 covariate, only the 1s."""
    rows = []
    for (name, level), own in (
        tables["baseline"].filter(~pl.col("is_absence")).group_by("name", "level", maintain_order=True)
    ):
        cells = [f"{name}, mean (SD)" if level is None else name]
        for row in own.to_dicts():
            if level is None:
                cells.append(WITHHELD if row["mean"] is None else f"{cell(row, 'mean')} ({cell(row, 'sd')})")
            elif row["mean"] is None:
                cells.append(counts.shown(None))
            else:
                share = f"{row['mean']:.1%}" if counts.is_off else _percent(row["mean"])
                cells.append(f"{row['people']:,} ({share})")
        rows.append(cells)
    return rows


def extent_of(finding: Row, counts: CountRule) -> str:
    """Return how much of the data a shared finding concerns, if that is known."""
    if finding["share"] is not None:
        return f"{_percent(finding['share'])} of {finding['share_of']}"
    return counts.shown(None) if finding["suppressed"] else "-"
