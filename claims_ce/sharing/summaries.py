"""Distributions, replicates, models and diagnostics, made too coarse to give away a count or a person's value."""

import math
import re
from collections import defaultdict

import numpy as np
import polars as pl

from claims_ce.sharing.gate import Gate, Row, hide, step_over, to_digits, to_step
from claims_ce.support.resources import read_yaml

_FEWEST_BLOCKS = 5
_SCORE_STEP = 0.01
_COMMON = 0.02  # the share of an arm from which a group could fill a block of percentiles


def _size(gate: Gate, arm: str) -> float:
    """What the arm's weighted complete costs are worth in people, if weights cost it as much as the smallest arm."""
    smallest = min(gate.arms[each]["complete_costs"] for each in gate.compared)
    worth = gate.tables["diagnostics"].filter(name="effective_sample_size")["value"].drop_nulls()
    share = min(1, worth[0] / max(smallest, 1)) if len(worth) and gate.tables["subgroups"].is_empty() else 1
    return float(min(gate.arms[arm]["complete_costs"] * share, gate.supports[arm].people))


def _blocks(rows: list[Row], column: str, people: float, min_cell: int, step: float | None = None) -> list[Row]:
    """A percentile is somebody's own value. Blocks of them that span enough people give their rounded means.

    The outermost blocks are left out, or the mean less all the others would give the highest value.
    """
    width = max(3, math.ceil(100 * min_cell / max(people, 1))) | 1
    count = len(rows) // width
    if count < _FEWEST_BLOCKS or any(row[column] is None or not math.isfinite(row[column]) for row in rows):
        return []
    first = (len(rows) - count * width) // 2
    blocks = [rows[start : start + width] for start in range(first, first + count * width, width)][1:-1]
    means = [float(np.mean([row[column] for row in block])) for block in blocks]
    step = step or step_over((np.ptp(means) or abs(means[0]) or 1.0) / 100)
    return [block[width // 2] | {column: to_step(mean, step)} for block, mean in zip(blocks, means, strict=True)]


def _grouped(rows: list[Row], *keys: str) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return list(groups.values())


def _of_net_benefit(gate: Gate, rows: list[Row]) -> list[list[Row]]:
    """With few events, a distribution counts them at any WTP but 0."""
    priced = gate.all_have("effect") and gate.all_have("events")
    kept = [row for row in rows if gate.has(row["arm"], "cost") and (priced or row["wtp"] == 0)]
    return _grouped(kept, "arm", "wtp")


def net_benefits(gate: Gate, rows: list[Row]) -> None:
    sizes = {arm: _size(gate, arm) for arm in gate.compared}
    groups = _of_net_benefit(gate, rows)
    rows[:] = [row for own in groups for row in _blocks(own, "net_benefit", sizes[own[0]["arm"]], gate.min_cell)]


def net_benefit_fit(gate: Gate, rows: list[Row]) -> None:
    sizes = {arm: _size(gate, arm) for arm in gate.compared}
    groups = [own for own in _of_net_benefit(gate, rows) if sizes[own[0]["arm"]] >= _FEWEST_BLOCKS * gate.min_cell]
    for own in groups:
        values = [row["net_benefit"] for row in own]
        step = step_over((np.ptp(values) or abs(values[0]) or 1.0) / 100) if np.isfinite(values).all() else 1.0
        last, least = 0.0, gate.min_cell / sizes[own[0]["arm"]]
        for row in own:
            if row["observed"] is not None and last + least <= row["observed"] <= 1 - least:
                last = row["observed"]
            else:
                hide(row, "observed")
            row["net_benefit"] = to_step(row["net_benefit"], step)
            row |= {column: to_step(row[column], 0.01) for column in ("modelled", "observed")}
    rows[:] = [row for own in groups for row in own]


def overlap(gate: Gate, rows: list[Row]) -> None:
    """A propensity score is a ratio of the counts of people who are alike."""
    cells = list(zip(gate.tables["baseline"].to_dicts(), gate.shown["baseline"], strict=True))
    hidden = {(row["covariate"], row["level"]) for row, shown in cells if shown["mean"] is None}
    is_at_stake = False
    for level in _grouped(
        [row for row, _ in cells if (row["covariate"], row["level"]) in hidden], "covariate", "level"
    ):
        fills_a_block = any(row["people"] >= _COMMON * gate.arms[row["arm"]]["people"] for row in level)
        is_at_stake |= fills_a_block and sum(row["people"] for row in level) * _SCORE_STEP < gate.min_cell / 2
    if is_at_stake or gate.has_small_strata or gate.hides("arms", "people"):
        rows.clear()
    groups = _grouped(rows, "chance_of", "arm")
    sizes = {arm: gate.supports[arm].people for arm in gate.compared}
    rows[:] = [
        row for own in groups for row in _blocks(own, "chance", sizes[own[0]["arm"]], gate.min_cell, _SCORE_STEP)
    ]


def replicates(gate: Gate, rows: list[Row]) -> None:
    """The seed tells who is in which replicate, so they lose their order. An outlier would show as bands."""
    people = gate.people
    for arm in gate.compared:
        for measure in filter(None, (people.cost, people.effect)):
            squares = np.square(measure.values[people.rows[arm]] - measure.values[people.rows[arm]].mean())
            if squares.max() > squares.sum() / 2 or not (gate.has(arm, "effect") and gate.has(arm, "events")):
                rows.clear()
    for own in _grouped(rows, "arm"):
        for column in ("mean_effect", "mean_cost"):
            values = [row[column] for row in own if row[column] is not None and math.isfinite(row[column])]
            step = step_over(float(np.std(values)) / 20) if len(set(values)) > 1 else None
            for row in own:
                row[column] = to_step(row[column], step) if step else to_digits(row[column], 3)
    ordered = sorted(_grouped(rows, "replicate"), key=lambda own: hash(tuple(row["mean_cost"] or 0.0 for row in own)))
    rows[:] = [row | {"replicate": number} for number, own in enumerate(ordered, 1) for row in own]


def coefficients(gate: Gate, rows: list[Row]) -> None:
    """A model of people is out only if, in every arm and level, its response has enough of both kinds."""
    people = gate.people
    everyone, cost = np.ones(len(people.arm), bool), people.cost.values != 0
    effect = people.effect.values != 0 if people.effect else everyone
    responses = {
        "propensity": [everyone],
        "survival": [people.died, people.died_in_time],
        "effect": [effect],
        "censoring": [people.complete],
        "cost": [people.complete & cost, people.died_in_time & cost],
        "zero_cost": [people.complete & cost, people.complete & ~cost, people.died_in_time & cost],
    }
    grouping = {name: values for name, values in people.levels.items() if name not in _numbers(gate)}
    known = set(gate.tables["baseline"]["covariate"]) <= {*people.covariates.columns, *people.levels}
    for own in _grouped(rows, "model"):
        model = own[0]["model"]
        is_plain = known and model in responses and all(_is_plain(row["term"], list(grouping)) for row in own)
        is_shown = is_plain and gate.all_have("cost") and not gate.has_small_strata
        for response in responses[model] if is_shown else ():
            for values in (people.arm, *grouping.values()):
                cells = (
                    pl.DataFrame({"arm": people.arm, "level": values, "response": response}).group_by(pl.all()).len()
                )
                is_shown = is_shown and not gate.small(*cells["len"])
        for row in own:
            row |= {column: to_digits(row[column], 3) for column in ("estimate", "se", "lower", "upper")}
            if not is_shown:
                hide(row, "estimate", "se", "lower", "upper")


def _numbers(gate: Gate) -> list[str]:
    return gate.tables["baseline"].filter(pl.col("level").is_null())["covariate"].to_list()


def _is_plain(term: str, grouping: list[str]) -> bool:
    """Whether the term sets apart no group but an arm's level."""
    bare = re.sub(r"\[.*?\]", "", term)
    named = [name for name in grouping if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare)]
    return len(named) < 2 and not re.search(r"[<>=]|\bC\(| in its top ", bare)


def covariate_strength(gate: Gate, rows: list[Row]) -> None:
    hidden = {row["covariate"] for row in gate.shown["baseline"] if row["mean"] is None and row["arm"] in gate.compared}
    for row in rows:
        needs = "effect" if row["wtp"] else "cost"
        row |= {column: to_digits(row[column], 2) for column in ("arm_share", "outcome_share", "bias")}
        if row["covariate"] in hidden or gate.has_small_strata or not gate.all_have(needs):
            hide(row, "arm_share", "outcome_share", "bias")


def survival_families(gate: Gate, rows: list[Row]) -> None:
    for row in rows:
        row["aic"] = to_step(row["aic"], 1)
        if gate.hides_deaths or not gate.all_have("events"):
            hide(row, "aic")


def diagnostics(gate: Gate, rows: list[Row]) -> None:
    """A value is out only if its check says to how many digits. The verdict stays."""
    checks = read_yaml("schemas/diagnostics")
    hidden = {"balance": gate.hides("balance", "weighted"), "cost_fit": not gate.all_have("cost")}
    hidden |= dict.fromkeys(("survival_fit", "extrapolated_share", "net_benefit_fit", "nbs_fit"), gate.hides_deaths)
    for row in rows:
        check, value = checks[row["name"]], row["value"]
        if row["threshold"] not in (check.get("warn"), check.get("fail")):  # It then follows from the sizes.
            row["threshold"] = to_digits(row["threshold"], 1)
        if check.get("counts_people") and gate.small(value):
            # A verdict that held for the largest small count alone would name it.
            least = min(value, gate.min_cell - 2) if gate.min_cell > 2 else value
            status = next((each for each in ("fail", "warn") if least < check.get(each, 0)), "pass")
            problem = re.sub(
                r'([Tt])he arm "\{where\}"', lambda found: "An arm" if found[1] == "T" else "an arm", check["problem"]
            )
            row |= {"status": status, "message": f"{problem} {check['advice']}"} if status != "pass" else {}
        if value and ("digits" not in check or hidden.get(row["name"])):
            hide(row, "value")
        elif value:
            row["value"] = to_digits(value, check["digits"])
