"""The report's sentences, and the cells of its Table 1."""

from typing import Any

import polars as pl

from claims_ce.report.view import RunView
from claims_ce.sharing.rounding import CountRule, Row, to_digits
from claims_ce.support.display import WITHHELD, cell, interval
from claims_ce.support.tables import Tables

NOT_FOR_SHARING = "Exact numbers: not for sharing"  # on each figure and sheet
_LEADING_CODES = 15


def on_sharing(counts: CountRule) -> str:
    """Return what a reader must know of how the numbers were protected, or that they were not."""
    if counts.is_off:
        return "Not for sharing: the numbers are exact, and may give away a small count or one person's cost."
    return (
        f"Rounded for sharing. Counts are to the nearest {counts.unit}, or shown as {counts.shown(None)}, which may be "
        f"0. Estimates are rounded past what {counts.unit} people could change, and their intervals outwards. What "
        "rests on few people is withheld. The database has the exact numbers."
    )


def answers(view: RunView) -> dict[float, dict[str, Any]]:
    """Return for each WTP its label, and the figures of each comparison that the slider shows."""
    return {
        wtp: {"wtp": view.per_effect(wtp), "comparisons": [_answer(view, row) for row in rows.to_dicts()]}
        for (wtp,), rows in view.pairs.filter(reference=view.reference).group_by("wtp", maintain_order=True)
    }


def _answer(view: RunView, row: Row) -> dict[str, str]:
    answer = {"arm": row["arm"], "reference": row["reference"]}
    for name in ("nbs", "nmb"):  # The slider has one field for an estimate, and another for its interval.
        answer[name], _, limits = interval(row, name).partition(" (")
        answer[f"{name}_interval"] = limits.rstrip(")") or (WITHHELD if answer[name] == WITHHELD else "not estimated")
    share = row["probability"]
    acceptability = "not estimated" if share is None else f"{view.about}{round(100 * share, 1):g}%"
    return answer | {"acceptability": WITHHELD if row["nbs"] is None else acceptability}


def leading_codes(tables: Tables) -> list[dict[str, Any]]:
    rows = tables["code_balance"].filter(role="adjusted")
    return rows.filter(pl.col("rank").rank("dense") <= _LEADING_CODES).to_dicts()


def robustness(view: RunView) -> list[dict[str, Any]]:
    """Return each comparison and measure at the primary WTP, beside the covariate that could bias it most."""
    keys = ["arm", "reference", "measure"]
    measured = view.at_wtp("covariate_strength").drop_nulls("confounder_arm_share")
    strongest = measured.filter(pl.col("bias") > 0).sort("bias").unique(keys, keep="last")
    rows = view.at_wtp("robustness").join(strongest, keys, "left", maintain_order="left").to_dicts()
    for row in rows:
        for name in ("share", "interval_share"):
            row[name] = cell(row, name) if row[name] is None else _percent(row[name])
        shares = (_percent(row[f"confounder_{name}_share"]) for name in ("arm", "outcome"))
        row["strongest"] = row["name"] and f"{row['name']}: {' and '.join(shares)}"
    return rows


def _percent(share: float) -> str:
    return f"{to_digits(100 * share, 2):.10f}".rstrip("0").rstrip(".") + "%"


def table_one(tables: Tables, counts: CountRule) -> list[list[str]]:
    """Return the cells of Table 1, with a row for each number or level, and for a flag only its 1."""
    rows, baseline = [], tables["baseline"].filter(~pl.col("is_absence"))
    for (name, level), arms in baseline.group_by("name", "level", maintain_order=True):
        cells = [f"{name}, mean (SD)" if level is None else name]
        for row in arms.to_dicts():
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
