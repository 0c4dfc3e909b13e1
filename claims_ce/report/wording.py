"""The report's sentences, and the cells of its Table 1."""

from typing import Any

import polars as pl

from claims_ce.support.display import WITHHELD, cell, interval, number
from claims_ce.support.tables import Tables

_LEADING_CODES = 15
_FEW = "This comparison rests on too few people to be shared. The database has it."


def answers(tables: Tables) -> dict[float, dict[str, Any]]:
    """For each WTP: its label, and for each comparison the figures and their sentences."""
    run = tables["runs"].row(0, named=True)
    pairs = tables["pairs"].rename({"comparator": "reference"})
    rows = pairs.join(tables["ceac"], on=["arm", "reference", "wtp"], maintain_order="left")
    return {
        wtp: {
            "wtp": f"{wtp:,.10g} {run['currency']}".strip() + f" per {run['effect_unit']}",
            "comparisons": [_answer(row, run["currency"]) for row in own.to_dicts()],
        }
        for (wtp,), own in rows.group_by("wtp", maintain_order=True)
    }


def _answer(row: dict[str, Any], currency: str) -> dict[str, str]:
    arm, reference, nmb, share = row["arm"], row["reference"], row["nmb"], row["probability"]
    said = _figures(row, "nbs", "nmb")
    if row["nbs"] is None:
        return said | {"nbs_sentence": _FEW, "nmb_sentence": "", "acceptability": WITHHELD, "caution": ""}
    said["nbs_sentence"] = (
        f"Of two people drawn independently, one given {arm} and one given {reference}, the first has the higher net "
        f"benefit {row['nbs']:.1%} of the time.{_doubt(row, 'nbs', 0.5)}"
    )
    said["nmb_sentence"] = "The mean net benefit cannot be estimated."
    if nmb is not None:
        size = f"{number(abs(nmb))} {currency}".strip()
        said["nmb_sentence"] = (
            f"On average, net benefit is {size} {'higher' if nmb >= 0 else 'lower'} per person under {arm} than under "
            f"{reference}.{_doubt(row, 'nmb', 0)}"
        )
    said["acceptability"] = "not estimated" if share is None else f"{share:.1%}"
    disagree = nmb is not None and (row["nbs"] - 0.5) * nmb < 0
    said["caution"] = "NBS and NMB favour different arms at this WTP." * disagree
    return said


def cost_answers(tables: Tables) -> list[dict[str, str]]:
    """For a comparison of cost alone."""
    currency, said = tables["runs"]["currency"][0], []
    ranks = tables["pairs"].filter(wtp=0).rename({"comparator": "reference"})
    for row in tables["increments"].join(ranks, on=["arm", "reference"], maintain_order="left").to_dicts():
        arm, reference, extra = row["arm"], row["reference"], row["delta_cost"]
        answer = _figures(row, "delta_cost", "nbs")
        said.append(answer)
        if row["nbs"] is None:
            answer |= {"delta_cost_sentence": _FEW, "nbs_sentence": ""}
            continue
        size = f"{number(abs(extra))} {currency}".strip()
        answer["delta_cost_sentence"] = (
            f"On average, cost is {size} {'higher' if extra >= 0 else 'lower'} per person under {arm} than under "
            f"{reference}.{_doubt(row, 'delta_cost', 0)}"
        )
        answer["nbs_sentence"] = (
            f"Of two people drawn independently, one given {arm} and one given {reference}, the first costs less "
            f"{row['nbs']:.1%} of the time.{_doubt(row, 'nbs', 0.5)}"
        )
    return said


def _figures(row: dict[str, Any], *names: str) -> dict[str, str]:
    """A comparison's arms, and each of these estimates apart from its interval."""
    said = {"arm": row["arm"], "reference": row["reference"]}
    for name in names:
        said[name], _, limits = interval(row, name).partition(" (")
        said[f"{name}_interval"] = limits.rstrip(")") or (WITHHELD if said[name] == WITHHELD else "not estimated")
    return said


def _doubt(row: dict[str, Any], name: str, null: float) -> str:
    lower, upper = row[f"{name}_lower"], row[f"{name}_upper"]
    return " The interval allows either arm to be ahead." if lower is not None and lower <= null <= upper else ""


def leading_codes(tables: Tables) -> list[dict[str, Any]]:
    rows = tables["code_balance"].filter(role="adjusted")
    return rows.filter(pl.col("rank").rank("dense") <= _LEADING_CODES).to_dicts()


def robustness(tables: Tables) -> list[dict[str, Any]]:
    """Each comparison and measure at the primary WTP, beside the measured covariate that could bias it most."""
    keys, wtp = ["arm", "reference", "measure"], tables["runs"]["primary_wtp"][0]
    strongest = tables["covariate_strength"].filter(pl.col("bias") > 0, wtp=wtp).sort("bias").unique(keys, keep="last")
    rows = tables["robustness"].filter(wtp=wtp).join(strongest, keys, "left", maintain_order="left").to_dicts()
    for row in rows:
        for name in ("share", "interval_share"):
            row[name] = cell(row, name) if row[name] is None else _percent(row[name])
        row["strongest"] = (
            row["name"] and f"{row['name']}: {_percent(row['arm_share'])} and {_percent(row['outcome_share'])}"
        )
    return rows


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def table_one(tables: Tables) -> list[list[str]]:
    """A row per number or level. Of a 0/1 covariate, only the 1s."""
    rows = []
    for (name, level), own in (
        tables["baseline"].filter(~pl.col("is_absence")).group_by("name", "level", maintain_order=True)
    ):
        cells = [f"{name}, mean (SD)" if level is None else name]
        for row in own.to_dicts():
            if row["mean"] is None:
                cells.append(WITHHELD)
            elif level is None:
                figures = [cell(row, each) for each in ("mean", "sd")]
                if row["suppressed"]:  # It is rounded, and a final 0 would claim more.
                    figures = [each.rstrip("0").rstrip(".") if "." in each else each for each in figures]
                cells.append("{} ({})".format(*figures))
            else:
                cells.append(f"{row['people']:,} ({row['mean']:.1%})")
        rows.append(cells)
    return rows
