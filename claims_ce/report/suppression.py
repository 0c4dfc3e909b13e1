"""Withholds counts from 1 to `min_cell - 1`, and whatever would give them away by subtraction.

A withheld value becomes NULL, and its row has `suppressed` set. The flag does not say which cells are the small ones.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from claims_ce.study.source import SETTINGS
from claims_ce.study.words import ENTRIES
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import PERSON_LEVEL, Tables

Row = dict[str, Any]
_PARTS = {f"cost_{setting}" for setting in SETTINGS}


def shareable(tables: Mapping[str, pl.DataFrame], min_cell: int) -> Tables:
    """The tables of one run, without the person-level ones."""
    rule = _Rule(min_cell)
    shared = {name: frame for name, frame in tables.items() if name not in PERSON_LEVEL}
    rows = {name: shared[name].to_dicts() for name in _COUNTING}
    rule.arms(rows["arms"], rows["outcomes"])
    rows["attrition"] = rule.attrition(rows["attrition"], rows["arms"])
    rule.baseline(rows["baseline"], rows["arms"])
    rule.balance(rows["balance"], rows["baseline"])
    rule.survival(rows["survival"], tables["arms"].to_dicts(), rows["arms"])
    rule.outcomes(rows["outcomes"], rows["outcome_curves"], tables["arms"].to_dicts())
    rule.data_quality(rows["data_quality"], rows["attrition"], rows["arms"])
    rule.diagnostics(rows["diagnostics"], rows["balance"])
    for name, listed in rows.items():
        flagged = [{"suppressed": False} | row for row in listed]
        shared[name] = pl.DataFrame(flagged, dict(shared[name].schema) | {"suppressed": pl.Boolean})
    # The chance of an arm is its share of the people.
    if withheld := [row["arm"] for row in rows["arms"] if row["people"] is None]:
        shared["overlap"] = shared["overlap"].filter(~pl.col("chance_of").is_in(withheld))
        shared["coefficients"] = shared["coefficients"].filter(pl.col("model") != "propensity")
    unnumbered = pl.col("refusal").str.replace_all(r"\d[\d,]* (people|complete)", "… $1")
    shared["cross_check"] = shared["cross_check"].with_columns(unnumbered)
    # Percentiles and means of a handful of people are close to their own values.
    tiny = [row["arm"] for row in tables["arms"].to_dicts() if rule.small(row["people"])]
    for name in ("overlap", "net_benefits", "net_benefit_fit", "cumulative_cost", "cost_by_setting"):
        shared[name] = shared[name].filter(~pl.col("arm").is_in(tiny))
    if min_cell > 1 and (tables["runs"]["method"] != "standardization").any():
        shared["net_benefits"] = _blurred(shared["net_benefits"], tables["arms"], min_cell)
    return shared


def _blurred(percentiles: pl.DataFrame, arms: pl.DataFrame, min_cell: int) -> pl.DataFrame:
    """Unless a model drew it, a percentile is somebody's own value. It becomes a rounded mean of its neighbours'."""
    parts = [percentiles.clear()]
    for (arm,), own in percentiles.group_by("arm", maintain_order=True):
        reach = min(49, math.ceil(50 * min_cell / arms.filter(arm=arm)["complete_costs"][0]))
        values = own["net_benefit"].to_numpy().reshape(-1, 99)
        means = sliding_window_view(values, 2 * reach + 1, axis=1).mean(axis=2)
        spread = np.where(np.ptp(values, axis=1) > 0, np.ptp(values, axis=1), np.abs(values[:, 0]) + 1)
        step = 10 ** np.round(np.log10(spread / 100))[:, None]
        inner = own.filter(pl.col("percentile").is_between(1 + reach, 99 - reach))
        parts.append(inner.with_columns(net_benefit=(np.round(means / step) * step).ravel()))
    return pl.concat(parts)


_COUNTING = (
    "arms",
    "attrition",
    "baseline",
    "balance",
    "survival",
    "data_quality",
    "diagnostics",
    "outcomes",
    "outcome_curves",
)


def _hide(row: Row, *columns: str) -> None:
    row.update(dict.fromkeys(columns), suppressed=True)


class _Rule:
    def __init__(self, min_cell: int) -> None:
        self.min_cell = min_cell

    def small(self, *counts: int | None) -> bool:
        return any(count is not None and 0 < abs(count) < self.min_cell for count in counts)

    def with_complements(self, counts: Sequence[int], also: Sequence[int] = ()) -> set[int]:
        """Which parts of a total to withhold: the small ones, and others until their sum could be split any way."""
        hidden = {place for place, count in enumerate(counts) if self.small(count)} | set(also)
        for place in (
            sorted(range(len(counts)), key=lambda place: (counts[place] == 0, counts[place])) if hidden else ()
        ):
            if len(hidden) > 1 and sum(counts[each] for each in hidden) >= 2 * self.min_cell:
                break
            hidden.add(place)
        return hidden

    def _few_events(self, arms: list[Row], outcomes: list[Row]) -> list[int]:
        """The arms in which the mean of a 0/1 effect or of a count, times the people, would be a small count."""
        found = []
        for place, row in enumerate(arms):
            if row["deaths"] is None and row["mean_effect"] is not None and 0 <= row["mean_effect"] <= 1:
                events = round(row["mean_effect"] * row["people"])
                found += [place] * self.small(events, row["people"] - events)
            for each in outcomes if row["mean_effect"] is not None else ():
                if (each["arm"], each["mean"]) == (row["arm"], abs(row["mean_effect"])) and each["kind"] != "cost":
                    found += [place] * self.small(each["people"], row["people"] - each["people"])
        return found

    def arms(self, arms: list[Row], outcomes: list[Row]) -> None:
        """An arm's people are those who died, the other complete costs, and the censored."""
        hidden = self.with_complements([row["people"] for row in arms], self._few_events(arms, outcomes))
        for place, row in enumerate(arms):
            people, deaths, complete = row["people"], row["deaths"] or 0, row["complete_costs"]
            if place in hidden:
                _hide(row, "people", "deaths", "complete_costs")
                continue
            if self.small(complete, people - complete):
                _hide(row, "complete_costs")
            if self.small(deaths, people - deaths, row["complete_costs"] and complete - deaths):
                _hide(row, "deaths")

    def attrition(self, steps: list[Row], arms: list[Row]) -> list[Row]:
        """A step that removes few people is merged with those after it, or at the end with those before it."""
        if start := next((place for place, step in enumerate(steps) if step["rule"] == ENTRIES), 0):
            people, entries = self.attrition(steps[:start], [{"people": 0}]), self.attrition(steps[start:], arms)
            if self.small(steps[start]["remaining"] - steps[start - 1]["remaining"]):
                _hide(people[-1], "removed", "remaining")
            return people + entries
        merged = steps[:1]
        for step in steps[1:]:
            merged.append(step)
            if self.small(merged[-2]["removed"]):
                merged[-2:] = [_joined(*merged[-2:])]
        while len(merged) > 1 and self.small(merged[-1]["removed"]):
            merged[-2:] = [_joined(*merged[-2:])]
        if merged and merged[0].get("suppressed"):
            _hide(merged[0], "removed")
        if merged and all(row["people"] is None for row in arms) and merged[-1]["remaining"] < 2 * self.min_cell:
            _hide(merged[-1], "removed", "remaining")
        return merged

    def baseline(self, rows: list[Row], arms: list[Row]) -> None:
        sizes = {row["arm"]: row["people"] for row in arms}
        for covariate, arm in {(row["covariate"], row["arm"]) for row in rows}:
            levels = [row for row in rows if (row["covariate"], row["arm"]) == (covariate, arm)]
            counts = [row["people"] for row in levels]
            if sizes[arm] is None:
                hidden = set(range(len(levels)))
            elif levels[0]["level"] is None:
                hidden = {0} if self.small(counts[0], sizes[arm] - counts[0]) else set()
            else:
                hidden = self.with_complements(counts)
            for place in hidden:
                _hide(levels[place], "people", "mean", "sd")

    def balance(self, rows: list[Row], baseline: list[Row]) -> None:
        hidden = {(row["covariate"], row["level"], row["arm"]) for row in baseline if row.get("suppressed")}
        for row in rows:
            if hidden & {(row["covariate"], row["level"], row[side]) for side in ("arm", "reference")}:
                _hide(row, "unweighted", "weighted")

    def survival(self, rows: list[Row], true_arms: list[Row], arms: list[Row]) -> None:
        """A Kaplan-Meier point is shown only if enough deaths part it from the last one shown and from the totals."""
        for truth, shown in zip(true_arms, arms, strict=True):
            last = 0
            for row in (row for row in rows if row["arm"] == truth["arm"]):
                totals = (last, truth["deaths"], truth["complete_costs"], truth["people"])
                gaps = [row["deaths"] - total for total in totals]
                if (
                    shown["people"] is None
                    or self.small(*gaps)
                    or (row["deaths"] and shown["deaths"] is None and not gaps[1])
                ):
                    _hide(row, "deaths", "kaplan_meier")
                else:
                    last = row["deaths"]

    def outcomes(self, rows: list[Row], curves: list[Row], arms: list[Row]) -> None:
        """A mean that rests on a few people's events or amounts goes, and so does a step of its curve that does.

        The counts themselves always go: those of two outcomes, or of one and the deaths, can differ by a few.
        """
        sizes = {row["arm"]: row["people"] for row in arms}

        def few(row: Row, *others: int) -> bool:
            whole = [sizes[row["arm"]]] * (row.get("kind") != "cost")
            return self.small(*(row["people"] - other for other in (0, *whole, *others)))

        hidden = {(row["outcome"], row["arm"]) for row in rows if few(row)}
        for arm in {arm for outcome, arm in hidden if outcome in _PARTS}:
            # What is left of the whole would give a part away, so the next smallest goes with it.
            shown = [
                row
                for row in rows
                if row["outcome"] in _PARTS and row["arm"] == arm and (row["outcome"], arm) not in hidden
            ]
            hidden |= {
                (row["outcome"], arm) for row in sorted(shown, key=lambda row: (not row["people"], row["people"]))[:1]
            }
        for whole in rows:
            last = 0
            for row in (row for row in curves if (row["outcome"], row["arm"]) == (whole["outcome"], whole["arm"])):
                if (row["outcome"], row["arm"]) in hidden or few(row | {"kind": whole["kind"]}, last, whole["people"]):
                    _hide(row, "mean")
                else:
                    last = row["people"]
        for row in rows:
            if (row["outcome"], row["arm"]) in hidden:
                _hide(row, "mean", "mean_lower", "mean_upper")
            if hidden & {(row["outcome"], row[side]) for side in ("arm", "reference")}:
                _hide(row, "difference", "se", "lower", "upper")
        for row in (*rows, *curves) if self.min_cell > 1 else ():
            row["people"] = None

    def data_quality(self, rows: list[Row], attrition: list[Row], arms: list[Row]) -> None:
        """The rows read from a table are the sum of its other rows, so they go when any of those does."""
        totals = [row for row in rows if row["action"] in ("read", "kept")]
        counts = {id(row): row["rows"] for row in rows}
        people = [row["remaining"] for row in attrition[:1] if row["remaining"] is not None]
        deaths_hidden = any(row["deaths"] is None for row in arms)
        for row in rows:
            wholes = [counts[id(total)] for total in totals if total["table_name"] == row["table_name"]]
            rests = [whole - row["rows"] for whole in wholes] if row["action"] not in ("read", "kept") else []
            about_deaths = deaths_hidden and "death" in row["check_name"]
            first_step = row["action"] == "read" and row["amount"] is None and attrition
            everyone = first_step and (attrition[0].get("suppressed") or self.small(*(row["rows"] - n for n in people)))
            if self.small(row["rows"], *rests) or about_deaths or everyone:
                _hide(row, "rows", "amount")
        incomplete = {row["table_name"] for row in rows if row.get("suppressed") and row["action"] != "noted"}
        for row in rows:
            if row["action"] == "read" and row["table_name"] in incomplete:
                _hide(row, "rows", "amount")

    def diagnostics(self, rows: list[Row], balance: list[Row]) -> None:
        checks = read_yaml("schemas/diagnostics")
        for row in rows:
            revealing = row["name"] == "balance" and any(each.get("suppressed") for each in balance)
            if self.min_cell > 1 and row["value"] and (checks[row["name"]].get("counts") or revealing):
                _hide(row, "value")


def _joined(first: Row, second: Row) -> Row:
    rule, removed = f"{first['rule']}; {second['rule']}", first["removed"] + second["removed"]
    return {
        "step": second["step"],
        "rule": rule,
        "removed": removed,
        "remaining": second["remaining"],
        "suppressed": True,
    }
