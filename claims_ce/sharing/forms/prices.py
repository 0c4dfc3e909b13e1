"""The coarse forms of the break-even prices and of the budget."""

from collections.abc import Iterator

import numpy as np

from claims_ce.sharing.floors import Floors
from claims_ce.sharing.rounding import Row, step_over, to_digits, to_step
from claims_ce.study.prices import BUDGET_COST, PRICED_PART


def break_even(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield the primary WTP's rows alone. The price is a line in the WTP, so many would give it back unrounded."""
    for row in (row for row in rows if row["wtp"] == floors.primary_wtp):
        step = step_over(_reach_of_price(floors, row))
        shown = {name: to_step(row[name], step, name) for name in ("times", "lower", "upper")}
        if step and row["times"] and step > row["times"]:  # So coarse a figure would mislead. Its limits do not.
            shown["times"] = None
        yield row | shown | {"suppressed": step is None}


def _reach_of_price(floors: Floors, row: Row) -> float | None:
    """Return how far a few people could move a break-even price, or None if it rests on too few."""
    strata = floors.strata_of(row)
    benefit, part = floors.benefit_reach(strata, row["wtp"]), floors.reach_of_amount(strata, PRICED_PART + row["price"])
    if benefit is None or part is None:
        return None
    curves = floors.tables["price_curves"].filter(price=row["price"])
    ours, theirs = (curves.filter(arm=stratum.arm).sort("times") for stratum in strata)
    root, stated = row["times"] or 0.0, ours.filter("is_stated")["times"][0]
    # The slope of the extra cost is taken from 5% below the root to 5% above. The 0.01 gives a root of 0 a width.
    extra = np.interp([root * 0.95, root * 1.05 + 0.01], ours["times"], ours["mean_cost"] - theirs["mean_cost"])
    slope = abs(extra[1] - extra[0]) / (root * 0.1 + 0.01)
    return (benefit + part * abs(root - stated)) / slope if slope else 1.0


def budget(floors: Floors, rows: list[Row]) -> Iterator[Row]:
    """Yield each year's cost, rounded past what a few people could change in the yearly costs that it adds up."""
    for row in rows:
        strata = floors.strata_of(row)
        starters = [each["starters"] for each in rows if each["arm"] == row["arm"] and each["year"] <= row["year"]]
        reaches = [floors.reach_of_amount(strata, f"{BUDGET_COST}{year}") for year in range(len(starters), 0, -1)]
        step = None
        if floors.reach(strata, "cost") is not None and None not in reaches:
            step = step_over(float(np.dot(starters, np.array(reaches))))
        shown = {name: to_step(row[name], step, name) for name in ("extra_cost", "lower", "upper")}
        per_member = None
        if shown["extra_cost"] is not None and row["per_member_month"] is not None:
            per_member = to_digits(row["per_member_month"] * shown["extra_cost"] / (row["extra_cost"] or 1), 3)
        yield row | shown | {"per_member_month": per_member}
