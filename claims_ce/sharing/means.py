"""Means of outcomes and the points of curves. Each must rest on enough people, and so must each step and each part."""

from collections import defaultdict

import numpy as np

from claims_ce.sharing.gate import Gate, Row, hide, to_digits, to_step
from claims_ce.sharing.people import COUNT, MONEY, TIME, Measure
from claims_ce.study.labels import COSTS


def _shown_parts(gate: Gate, arm: str) -> dict[str, bool]:
    """The cost of each setting."""
    if arm not in gate.parts:
        names = [name for name in COSTS[1:] if name in gate.people.measures]
        parts = [gate.people.measures[name].values[gate.people.rows[arm]] for name in names]
        shown = gate.ledgers[arm].admit_parts(MONEY, parts) if parts and gate.has(arm, "cost") else []
        gate.parts[arm] = dict(zip(names, shown, strict=False))
    return gate.parts[arm]


def outcomes(gate: Gate, rows: list[Row]) -> None:
    people, hidden = gate.people, set()
    for row in rows:
        name, arm = row["outcome"], row["arm"]
        if name == people.cost_name:
            is_shown = gate.has(arm, "cost")
        elif name == people.effect_name:
            is_shown = gate.has(arm, "effect") and gate.all_have("events")
        elif name in COSTS[1:] and people.cost_name == "cost":
            is_shown = _shown_parts(gate, arm).get(name, False)
        else:
            is_shown = gate.has(arm, "people") and _admit(gate, arm, people.measures[name])
        hidden |= set() if is_shown else {(name, arm)}
    for row in rows:
        if (row["outcome"], row["arm"]) in hidden:
            hide(row, "mean", "mean_lower", "mean_upper")
        if hidden & {(row["outcome"], row[side]) for side in ("arm", "reference")}:
            hide(row, "difference", "se", "lower", "upper")
        for column in (
            () if gate.is_ample else ("mean", "mean_lower", "mean_upper", "difference", "se", "lower", "upper")
        ):
            row[column] = as_displayed(row[column])


def _admit(gate: Gate, arm: str, measure: Measure) -> bool:
    values, ledger = measure.values[gate.people.rows[arm]], gate.ledgers[arm]
    if measure.unit != TIME and gate.small((values != np.quantile(values, 0.5, method="lower")).sum()):
        return False
    return ledger.admit_outcome(measure.unit, values)


def as_displayed(value: float | None) -> float | None:
    return to_digits(value, 3) if value is None or abs(value) < 1_000 else to_step(value, 1)


def cost_by_setting(gate: Gate, rows: list[Row]) -> None:
    for row in rows:
        row["mean_cost"] = as_displayed(row["mean_cost"])
        if not _shown_parts(gate, row["arm"]).get(f"cost_{row['setting']}"):
            hide(row, "mean_cost")


def _admit_point(gate: Gate, arm: str, measure: Measure, time: float) -> bool:
    rows = gate.people.rows[arm]
    point = gate.people.so_far(measure, time, rows)
    return (
        point is not None and not gate.small(gate.people.followed(time, rows).sum()) and gate.ledgers[arm].admit(*point)
    )


def outcome_curves(gate: Gate, rows: list[Row]) -> None:
    whole = {(row["outcome"], row["arm"]) for row in gate.shown["outcomes"] if row["mean"] is not None}
    for row in _last_first(rows, "outcome"):
        name, arm = row["outcome"], row["arm"]
        row["mean"] = as_displayed(row["mean"])
        if (name, arm) not in whole or not _admit_point(gate, arm, gate.people.measures[name], row["time"]):
            hide(row, "mean")


def _last_first(rows: list[Row], *keys: str) -> list[Row]:
    """A curve's end matters most."""
    curves = defaultdict(list)
    for row in rows:
        curves[row["arm"], *(row[key] for key in keys)].append(row)
    return [row for curve in curves.values() for row in (curve[-1], *curve[:-1])]


def cumulative_cost(gate: Gate, rows: list[Row]) -> None:
    for row in _last_first(rows):
        row["mean_cost"] = as_displayed(row["mean_cost"])
        if not (gate.has(row["arm"], "cost") and _admit_point(gate, row["arm"], gate.people.cost, row["time"])):
            hide(row, "mean_cost")
    if rows and _ends_with_few(gate):
        end = max(row["time"] for row in rows)
        for row in (row for row in rows if row["time"] == end):
            row["time"] = to_digits(end, 3)


def _ends_with_few(gate: Gate) -> bool:
    """Whether the last time of the curves is somebody's own."""
    return gate.small((gate.people.time == gate.people.time.max()).sum())


def survival(gate: Gate, rows: list[Row]) -> None:
    """A Kaplan-Meier point counts the dead, and with them the censored."""
    people, sizes = gate.people, {row["arm"]: row["people"] for row in gate.shown["arms"]}
    died, censored = people.died_in_time, ~people.complete
    for row in rows:
        arm, ledger, over = row["arm"], gate.ledgers[row["arm"]], people.time <= row["time"] * (1 + 1e-9)
        groups = [gate.group(arm, died & over, row["deaths"]), (censored & over)[people.rows[arm]]]
        few_left = people.followed(row["time"], people.rows[arm]).sum() < gate.min_cell
        if sizes[arm] is None or few_left or not all(ledger.allows(COUNT, each) for each in groups):
            hide(row, "deaths", "kaplan_meier")
        else:
            for each in groups:
                ledger.enter(COUNT, each)
        row["kaplan_meier"], row["fitted"] = to_step(row["kaplan_meier"], 0.001), to_step(row["fitted"], 0.001)
        if row["fitted"] is not None and not (gate.all_have("events") and not gate.hides_deaths):
            hide(row, "fitted")
    if rows and _ends_with_few(gate):
        end = max(row["time"] for row in rows)
        for row in rows:
            row["time"] = to_digits(row["time"] / end, 9) * to_digits(end, 3)
