"""Protects one number at a time, by the protection that schemas/sharing.yaml gives its column."""

import math
import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from claims_ce.sharing.floors import Floors, Stratum
from claims_ce.sharing.lines import with_straight_lines
from claims_ce.sharing.rounding import Row, roughly, step_over, to_digits, to_step
from claims_ce.study.analysis import NO_EFFECT

_ESTIMATES = ("cost", "effect", "arm_effect", "benefit", "icer", "outcome", "arm_outcome", "curve", "ratio")
PROTECTIONS = ("label", "message", "reason", "count", "time", *_ESTIMATES, "chance", "verdict", "decision")


def protected(floors: Floors, frame: pl.DataFrame, protections: Mapping[str, str]) -> pl.DataFrame:
    """Return the table with each of these columns protected."""
    rows, columns = frame.to_dicts(), []
    for column, protection in protections.items():
        if protection == "time" and (end := frame.select(pl.col(column).max()).item()):
            columns.append((frame[column] / end * to_digits(end, 3)).round_sig_figs(9))
        elif protection not in ("label", "message", "time"):
            values = [None if row[column] is None else _released(floors, row, column, protection) for row in rows]
            columns.append(pl.Series(column, values, frame.schema[column]))
    shared = frame.with_columns(columns)
    if "benefit" not in protections.values() or not rows:
        return shared
    return with_straight_lines(floors, shared, protections)


def _released(floors: Floors, row: Row, column: str, protection: str) -> Any:
    value = row[column]
    if protection == "count":
        return floors.counts.rounded(value)
    if protection == "reason":
        return _without_numbers(value)
    strata = floors.compared if protection == "decision" else floors.strata_of(row)
    if "time" in row and floors.counts.is_small(floors.count(Stratum(row["arm"], time=row["time"]))):
        return None  # The few who are still followed stand for everyone.
    if protection in _ESTIMATES:
        return to_step(value, step_over(_reach(floors, row, strata, protection)), column)
    if floors.benefit_reach(strata, _wtp_of(floors, row, column)) is None:
        return None
    return to_step(value, floors.chance_step(strata), column) if protection == "chance" else roughly(value)


def _wtp_of(floors: Floors, row: Row, column: str) -> float | None:
    """Return the WTP that a number is about: 0 if it is about cost alone, and None if it is about every WTP."""
    if column == "nbs_at_zero" or row.get("effect_unit", floors.tables["runs"]["effect_unit"][0]) == NO_EFFECT:
        return 0
    return None if column == "quadrant" else row.get("wtp")


def _reach(floors: Floors, row: Row, strata: list[Stratum], protection: str) -> float | None:
    outcome = f"cost_{row['setting']}" if "setting" in row else row.get("outcome")
    match protection:
        case "cost":
            return _reach_of_mean(floors, strata, "cost")
        case "effect":
            return floors.reach(strata, "effect", of_difference=True)
        case "arm_effect":
            return floors.reach(strata, "effect")
        case "benefit":
            return floors.benefit_reach(strata, row["wtp"])
        case "icer":
            return _icer_reach(floors, row, strata)
        case "outcome":
            return floors.reach(strata, "outcome", outcome, of_difference=True)
        case "arm_outcome":
            return _reach_of_mean(floors, strata[:1], "outcome", outcome)
        case "ratio":
            share = floors.share_of_events(strata, row["outcome"])
            return None if share is None else share * row["estimate"]
    return None if floors.counts.is_small(row["people"]) else _reach_of_mean(floors, strata, "curve", outcome)


def _reach_of_mean(floors: Floors, strata: list[Stratum], measure: str, subject: str | None = None) -> float | None:
    """Return the strata's reach, or that of all arms if their people are all alike.

    What a model then adds to their mean comes from the people of the other arms.
    """
    reach = floors.reach(strata, measure, subject)
    return floors.reach(floors.compared, measure, subject) if reach == 0 else reach


def _icer_reach(floors: Floors, row: Row, strata: list[Stratum]) -> float | None:
    """Return the reach of an ICER, or None if a few people could move it by half of itself."""
    gain = row.get("delta_effect")
    if "versus" in row:  # In the table of dominance, the ratio is against the next cheaper arm.
        strata = [*strata, Stratum(row["versus"])]
        gain = row["mean_effect"] - floors.tables["arms"].filter(arm=row["versus"])["mean_effect"].item()
    reach = floors.benefit_reach(strata, abs(row["icer"]))
    if reach is None or not gain or not math.isfinite(row["icer"]) or reach > abs(row["icer"] * gain) / 2:
        return None
    return reach / abs(gain)


def _without_numbers(text: str) -> str:
    """Return a refusal without its numbers, or the levels in its terms. Words in quotes are the user's own."""
    hidden = r'"[^"]*"|(?<=\S\[)[^\]]*(?=\])|(?<![\w.])\d([\d,.]*\d)?'
    return re.sub(hidden, lambda found: found[0] if found[0].startswith('"') else "…", text)
