"""Counts of people and of rows. A small one is withheld, with whatever would give it away."""

import math
from collections import defaultdict

import numpy as np

from claims_ce.sharing.gate import Gate, Row, hide, step_over, to_digits, to_step
from claims_ce.sharing.people import COUNT, MONEY
from claims_ce.sharing.support import support
from claims_ce.study.words import ENTRIES

_MOST_ROWS = 50  # of one person, in one finding


def arms(gate: Gate, rows: list[Row]) -> None:
    """An arm's people are those who died, the other complete costs, and the censored."""
    for row in rows:
        arm, ledger = row["arm"], gate.ledgers[row["arm"]]
        if not gate.has(arm, "people"):
            hide(row, "people", "deaths", "complete_costs")
            continue
        if not ledger.admit(COUNT, gate.group(arm, gate.people.complete, row["complete_costs"])):
            hide(row, "complete_costs")
        if (deaths := row["deaths"]) is not None and (
            gate.small(row["complete_costs"] and row["complete_costs"] - deaths)
            or not ledger.admit(COUNT, gate.group(arm, gate.people.died, deaths))
        ):
            hide(row, "deaths")


def attrition(gate: Gate, rows: list[Row]) -> None:
    """A step that removes few people is merged with those after it, or at the end with those before it."""
    start = next((place for place, step in enumerate(rows) if step["rule"] == ENTRIES), len(rows))
    people, entries = _merged(gate, rows[:start]), _merged(gate, rows[start:])
    rows[:] = people + entries
    known = sum(row["people"] or 0 for row in gate.shown["arms"])
    whole = sum(row["people"] for row in gate.arms.values())
    left = [row["remaining"] for row in rows]
    for place, (row, count) in enumerate(zip(rows, left, strict=True)):
        # The total would give away an arm that is withheld, and people are a few less than their entries.
        is_total = known < whole and (count == whole or gate.small(count - known))
        is_near = place < len(people) and gate.small(*(each - count for each in left[len(people) :]))
        if is_total or is_near or gate.small(count):
            hide(row, "removed", "remaining")
        elif place and rows[place - 1]["remaining"] is None:
            hide(row, "removed")


def _merged(gate: Gate, steps: list[Row]) -> list[Row]:
    def joined(first: Row, second: Row) -> Row:
        both = {"rule": f"{first['rule']}; {second['rule']}", "removed": first["removed"] + second["removed"]}
        return second | both | {"suppressed": True}

    merged = steps[:1]
    for step in steps[1:]:
        merged.append(step)
        if gate.small(merged[-2]["removed"]):
            merged[-2:] = [joined(*merged[-2:])]
    while len(merged) > 1 and gate.small(merged[-1]["removed"]):
        merged[-2:] = [joined(*merged[-2:])]
    if merged and merged[0].get("suppressed"):
        hide(merged[0], "removed")
    return merged


def baseline(gate: Gate, rows: list[Row]) -> None:
    cells = defaultdict(list)
    for row in rows:
        cells[row["covariate"], row["arm"]].append(row)
    for (name, arm), levels in cells.items():
        if not gate.has(arm, "people"):
            shown = [False] * len(levels)
        elif levels[0]["level"] is None:
            shown = [_number(gate, levels[0])]
        else:
            values, starts = gate.people.levels.get(name), np.cumsum([0, *(row["people"] for row in levels)])
            groups = [
                gate.group(arm, None if values is None else values == row["level"], row["people"], start)
                for row, start in zip(levels, starts, strict=False)
            ]
            shown = gate.ledgers[arm].admit_parts(COUNT, groups)
        for row in (row for row, is_shown in zip(levels, shown, strict=True) if not is_shown):
            hide(row, "people", "mean", "sd")


def _number(gate: Gate, row: Row) -> bool:
    """The mean and SD of a number solve for the counts of its values, so they are rounded past any few people."""
    people, arm, name = gate.people, row["arm"], row["covariate"]
    ledger, gap = gate.ledgers[arm], 1.0
    if name in people.covariates.columns:
        known = people.covariates[name].cast(float).fill_nan(None)
        values = known.fill_null(known.median()).to_numpy()[people.rows[arm]]
        distinct, counts = np.unique(values, return_counts=True)
        if support(values - distinct[counts.argmax()]) < gate.min_cell or not ledger.admit(MONEY, values):
            return False
        if support((values - values.mean()) ** 2) == 1:
            hide(row, "sd")
        if not gate.small(*counts) and ledger.admit(COUNT, values != 0):
            return True
        gap = float(np.median(np.diff(distinct))) if len(distinct) > 1 else 0.0
    elif gate.small(row["people"], ledger.size - row["people"]):
        return False
    hide(row, "people")
    step = row["step"] = step_over(gate.min_cell * gap / ledger.size) if gap else 0.0
    for column in ("mean", "sd"):
        row[column] = to_digits(to_step(row[column], step) if step else row[column], 4)
    return True


def balance(gate: Gate, rows: list[Row]) -> None:
    cells = {(row["covariate"], row["level"], row["arm"]): row for row in gate.shown["baseline"]}
    for row in rows:
        both = [cells[row["covariate"], row["level"], row[side]] for side in ("arm", "reference")]
        if any(cell["mean" if row["level"] else "sd"] is None for cell in both):
            hide(row, "unweighted", "weighted")
        elif gate.has_small_strata:
            hide(row, "weighted")
        least = max(0.001, *(cell["step"] / (cell["sd"] or cell["step"]) / 2 for cell in both if cell.get("step")), 0)
        for column in ("unweighted", "weighted"):
            row[column] = to_step(row[column], step_over(least))


def code_balance(gate: Gate, rows: list[Row]) -> None:
    """Codes lie within their groups and overlap with covariates, so every share is rounded past any few people."""
    kept = []
    for row in rows:
        sizes = {"share": gate.arms[row["arm"]]["people"], "reference_share": gate.arms[row["reference"]]["people"]}
        entries = max(gate.ledgers[row[side]].most_entries for side in ("arm", "reference"))
        counts = [round(each * size) for name, size in sizes.items() for each in (row[name], 1 - row[name])]
        if gate.small(*(-(-count // entries) for count in counts)):
            continue
        sd = math.sqrt(sum(row[name] * (1 - row[name]) for name in sizes) / 2) or 0.5
        step = step_over(max(0.001, gate.min_cell / min(sizes.values()) / sd / 2))
        row |= {name: to_step(row[name], step) for name in ("unweighted", "weighted")}
        kept.append(row | {name: to_step(row[name], step_over(gate.min_cell / size)) for name, size in sizes.items()})
    rows[:] = kept


def data_quality(gate: Gate, rows: list[Row]) -> None:
    """The rows read from a table are the sum of its other rows, so they go when any of those does."""
    steps = gate.shown["attrition"]
    totals = [(row["table_name"], row["rows"]) for row in rows if row["action"] in ("read", "kept")]
    shown = {row["remaining"] for row in steps} | {row["people"] for row in gate.shown["arms"]}
    people = {*gate.tables["attrition"]["remaining"], *gate.tables["arms"]["people"]}
    # A table may have a fixed number of rows for each person.
    hides_everyone = bool(steps) and gate.tables["attrition"]["remaining"][0] != steps[0]["remaining"]
    for row in rows:
        count, is_total = row["rows"], row["action"] in ("read", "kept")
        if row["amount"] and count < (1 if is_total else _MOST_ROWS) * gate.min_cell:  # They may be one person's.
            hide(row, "amount")
        elif row["amount"]:
            row["amount"] = type(row["amount"])(f"{float(row['amount']):.2g}")
        if not count:
            continue
        rests = [whole - count for table, whole in totals if table == row["table_name"] and not is_total]
        gives_away = count in people - shown or (gate.hides_deaths and "death" in row["check_name"])
        if gate.small(count, *rests, *(count - each for each in people)) or gives_away or (is_total and hides_everyone):
            hide(row, "rows", "amount")
    incomplete = {row["table_name"] for row in rows if row["rows"] is None and row["action"] != "noted"}
    for row in rows:
        if row["action"] == "read" and row["table_name"] in incomplete:
            hide(row, "rows", "amount")
