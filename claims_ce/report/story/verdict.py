"""The verdict by net monetary benefit, what would change it, and what net benefit separation adds to it."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from claims_ce.report.story import prices
from claims_ce.report.story.telling import MOST_LINES, TOO_FEW, Telling
from claims_ce.sharing.rounding import Row, to_digits
from claims_ce.support.display import number
from claims_ce.support.trade_off import trade_off

_CLOSE = 0.6  # A leader that is less likely than this to be the best is only just ahead.


def sentences(telling: Telling) -> Iterator[str]:
    """Yield the headline, and then its reasons."""
    if telling.is_one_group:
        row = telling.tables["arms"].row(0, named=True)
        if row["mean_cost"] is None:
            yield TOO_FEW
        else:
            yield f"A patient costs {telling.about}{telling.money(row['mean_cost'])} on average."
            yield "That is as if nobody had been lost to follow-up."
    elif not telling.run["has_wtp"]:
        yield from _without_wtp(telling)
    elif telling.best is None:
        yield TOO_FEW
    else:
        yield from _of_cost(telling) if telling.is_of_cost else _by_net_benefit(telling)
        yield from list(prices.break_even(telling))[:MOST_LINES]
    yield from prices.as_stated(telling)
    if cap := (telling.settings.get("cost") or {}).get("cap"):
        yield f"Each patient's cost is capped at {telling.money(cap)}."


def _without_wtp(telling: Telling) -> Iterator[str]:
    yield "The study does not say what its effect is worth, so the answer is what it costs."
    for row in telling.tables["increments"].filter(pl.col("arm").is_in(telling.arms)).to_dicts():
        if row["delta_effect"] is None or row["delta_cost"] is None:
            yield TOO_FEW
        else:
            yield trade_off(row, telling.run["effect_unit"], telling.run["currency"], telling.about)


def _leading(telling: Telling, table: str) -> Row:
    """Return a table's row for the comparison on which the verdict turns: that of the best arm but the reference."""
    rows = telling.at_wtp(table) if "wtp" in telling.tables[table].columns else telling.tables[table]
    return rows.filter(arm=telling.arms[0]).row(0, named=True)


def _of_cost(telling: Telling) -> Iterator[str]:
    row, cheaper = _leading(telling, "increments"), _leading(telling, "ceac")["probability"]
    if row["quadrant"] == "equal":
        yield f"{row['arm']} costs the same as {telling.reference}."
        return
    yield f"{telling.best} costs {'the least' if len(telling.arms) > 1 else 'less'}."
    extra = f"{telling.about}{telling.money(row['delta_cost'])} per patient{telling.limits(row, 'delta_cost_')}"
    yield f"Against {telling.reference}, the extra cost of {row['arm']} is {extra}."
    if cheaper is not None:
        yield f"The chance that {row['arm']} costs less than {telling.reference} is {telling.chance(cheaper)}."


def _by_net_benefit(telling: Telling) -> Iterator[str]:
    rank = "best" if len(telling.arms) > 1 else "better"
    chance, row = telling.at_wtp("decisions").filter(arm=telling.best)["probability_best"][0], _leading(telling, "nmb")
    if _leading(telling, "increments")["quadrant"] == "equal":
        yield f"{row['arm']} and {telling.reference} have the same effect and cost."
        return
    if row["estimate"] == 0 or (chance is not None and chance < _CLOSE):
        yield f"It is too close to call at {telling.price(telling.wtp)}, with {telling.best} just ahead."
    else:
        yield f"{telling.best} is the {rank} value at {telling.price(telling.wtp)}."
    if chance is not None:
        yield f"The chance that it is the {rank} is {telling.chance(chance)}."
    if row["estimate"] is not None:
        size = f"{telling.about}{telling.money(row['estimate'])} per patient"
        yield (
            f"Against {telling.reference}, the net monetary benefit of {row['arm']} is {size}{telling.limits(row)}. "
            "That is its gain in health at this willingness to pay, less its extra cost."
        )
    changes = [*_changes_of_wtp(telling, upwards=False), *_changes_of_wtp(telling, upwards=True)]
    grid = telling.tables["decisions"].filter("on_frontier")["wtp"]
    if changes:
        yield " ".join(changes[:MOST_LINES])
    elif grid.n_unique() > 1:
        yield f"It stays the {rank} at any willingness to pay from {number(grid.min())} to {number(grid.max())}."


def _changes_of_wtp(telling: Telling, upwards: bool) -> Iterator[str]:
    """Yield where other arms take over: at their ICERs, or if one of those is withheld, at values of the grid."""
    efficient = telling.tables["dominance"].filter(status="efficient").drop_nulls("versus")
    ours, theirs = ("versus", "arm") if upwards else ("arm", "versus")
    steps: list[tuple[Any, str]] = []
    arm = telling.best
    while (step := efficient.filter(pl.col(ours) == arm)).height and len(steps) < efficient.height:
        arm = step[theirs][0]
        steps.append((to_digits(step["icer"][0], 3), arm))
    if steps and all(icer is not None for icer, _ in steps):
        for place, (icer, arm) in enumerate(steps):
            # Rounding can put a farther arm's ICER level with this one, or before it. Then this arm has no range.
            if all(later != icer and (later > icer) == upwards for later, _ in steps[place + 1 :]):
                yield f"{'Above' if upwards else 'Below'} about {telling.price(icer)}, {arm} is the better choice."
        return
    leaders = telling.tables["decisions"].filter("on_frontier").sort("wtp", descending=not upwards)
    beyond = pl.col("wtp") > telling.wtp if upwards else pl.col("wtp") < telling.wtp
    others = leaders.filter(beyond, pl.col("arm") != telling.best).unique("arm", keep="first", maintain_order=True)
    for row in others.to_dicts():
        yield f"At {telling.price(row['wtp'])}, {row['arm']} is the better choice."


def on_patients(telling: Telling) -> Iterator[str]:
    """Yield what net benefit separation adds to the verdict."""
    if telling.best is None or (row := _leading(telling, "ced"))["estimate"] is None:
        return
    arm, reference, nbs = row["arm"], row["reference"], row["estimate"]
    if telling.is_of_cost:
        yield f"A patient on {arm} costs less than another on {reference} {telling.chance(nbs)} of the time."
    else:
        yield (
            f"In health and cost together, a patient on {arm} does better than another on {reference} "
            f"{telling.chance(nbs)} of the time, which is their net benefit separation."
        )
    if nbs != 0.5 and (nbs > 0.5) != (telling.best == arm):
        measure = "average cost" if telling.is_of_cost else "net monetary benefit"
        if row["lower"] is not None and row["lower"] < 0.5 < row["upper"]:
            yield "That leans the other way from the verdict, though by no more than chance could."
        else:
            yield (
                f"That points the other way from the verdict, because {telling.best} is behind by a little in most "
                "such pairs, and ahead by a great deal in the rest."
            )
        yield f"A budget pays for the total, so follow the {measure}."
