"""Judges what the diagnostics measured, by the limits in schemas/diagnostics.yaml."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from claims_ce.support.display import number
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import conform


@dataclass(frozen=True)
class Reading:
    """What one diagnostic measured in one place, such as an arm or a covariate."""

    name: str
    value: float
    where: str = ""
    chance: float = 0.0  # what sampling error alone could give; no limit is set below it
    can_fail: bool = True
    size: float = 0.0  # a figure that the message quotes


def judged(readings: Iterable[Reading]) -> pl.DataFrame:
    """Return the table of diagnostics, with the worst reading of each."""
    readings, rows = list(readings), []
    for name, check in read_yaml("schemas/diagnostics").items():
        if graded := [_judged(reading, check) for reading in readings if reading.name == name]:
            *_, worst_row = max(graded)
            rows.append(worst_row)
    return conform("diagnostics", pl.DataFrame(rows, ["name", "value", "threshold", "status", "message"], orient="row"))


def _judged(reading: Reading, check: Mapping[str, Any]) -> tuple[bool, float, tuple[Any, ...]]:
    """Return whether the reading fails, how far it lies past its limit, and its row. A NaN is past every limit."""

    def excess_over(limit: float) -> float:
        excess = limit - reading.value if check.get("low_is_bad") else reading.value - limit
        return math.inf if math.isnan(excess) else excess

    threshold = max(check.get("warn", check.get("fail")), reading.chance)
    fails = reading.can_fail and "fail" in check and excess_over(max(check["fail"], reading.chance)) > 0
    status = "fail" if fails else "warn" if excess_over(threshold) > 0 else "pass"
    message = check["means"] if status == "pass" else f"{check['problem']} {check['advice']}"
    message = message.format(where=reading.where, size=number(float(reading.size)))
    return bool(fails), excess_over(threshold), (reading.name, float(reading.value), float(threshold), status, message)
