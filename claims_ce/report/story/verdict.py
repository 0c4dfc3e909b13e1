"""The verdict by net monetary benefit, what would change it, and what net benefit separation adds to it."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from claims_ce.report.story import prices
from claims_ce.report.view import MOST_LINES, RunView
from claims_ce.sharing.rounding import Row, to_digits
from claims_ce.support.display import number
from claims_ce.support.trade_off import trade_off

_TOO_FEW = "The answer rests on too few people to be shared. The database has it."
_CLOSE = 0.6  # A leader that is less likely than this to be the best is only just ahead.


def sentences(view: RunView) -> Iterator[str]:
    """Yield the headline, and then its reasons."""
    if view.is_one_group:
        row = view.tables["arms"].row(0, named=True)
        if row["mean_cost"] is None:
            yield _TOO_FEW
        else:
            yield f"A patient costs {view.about}{view.money(row['mean_cost'])} on average."
            yield "That is as if nobody had been lost to follow-up."
    elif not view.has_wtp:
        yield from _without_wtp(view)
    elif view.best is None:
        yield _TOO_FEW
    else:
        yield from _of_cost(view) if view.is_cost_only else _by_net_benefit(view)
        yield from list(prices.break_even(view))[:MOST_LINES]
    yield from prices.as_stated(view)
    if view.cap:
        yield f"Each patient's cost is capped at {view.money(view.cap)}."


def _without_wtp(view: RunView) -> Iterator[str]:
    yield "The study does not say what its effect is worth, so the answer is what it costs."
    for row in view.tables["increments"].filter(pl.col("arm").is_in(view.arms)).to_dicts():
        if row["delta_effect"] is None or row["delta_cost"] is None:
            yield _TOO_FEW
        else:
            yield trade_off(row, view.run["effect_unit"], view.run["currency"], view.about)


def _leading(view: RunView, table: str) -> Row:
    """Return a table's row for the comparison on which the verdict turns: that of the best arm but the reference."""
    rows = view.at_wtp(table) if "wtp" in view.tables[table].columns else view.tables[table]
    return rows.filter(arm=view.arms[0]).row(0, named=True)


def _per_patient(view: RunView, amount: float, lower: float | None, upper: float | None) -> str:
    limits = "" if lower is None else f" ({number(lower)} to {number(upper)})"
    return f"{view.about}{view.money(amount)} per patient{limits}"


def _of_cost(view: RunView) -> Iterator[str]:
    row, cheaper = _leading(view, "increments"), _leading(view, "ceac")["probability"]
    if row["quadrant"] == "equal":
        yield f"{row['arm']} costs the same as {view.reference}."
        return
    yield f"{view.best} costs {'the least' if len(view.arms) > 1 else 'less'}."
    extra = _per_patient(view, row["delta_cost"], row["delta_cost_lower"], row["delta_cost_upper"])
    yield f"Against {view.reference}, the extra cost of {row['arm']} is {extra}."
    if cheaper is not None:
        yield f"The chance that {row['arm']} costs less than {view.reference} is {view.chance(cheaper)}."


def _by_net_benefit(view: RunView) -> Iterator[str]:
    rank = "best" if len(view.arms) > 1 else "better"
    chance, row = view.at_wtp("decisions").filter(arm=view.best)["probability_best"][0], _leading(view, "nmb")
    if _leading(view, "increments")["quadrant"] == "equal":
        yield f"{row['arm']} and {view.reference} have the same effect and cost."
        return
    if row["estimate"] == 0 or (chance is not None and chance < _CLOSE):
        yield f"It is too close to call at {view.per_effect(view.wtp)}, with {view.best} just ahead."
    else:
        yield f"{view.best} is the {rank} value at {view.per_effect(view.wtp)}."
    if chance is not None:
        yield f"The chance that it is the {rank} is {view.chance(chance)}."
    if row["estimate"] is not None:
        size = _per_patient(view, row["estimate"], row["lower"], row["upper"])
        yield (
            f"Against {view.reference}, the net monetary benefit of {row['arm']} is {size}. "
            "That is its gain in health at this willingness to pay, less its extra cost."
        )
    changes = [*_changes_of_wtp(view, upwards=False), *_changes_of_wtp(view, upwards=True)]
    grid = view.tables["decisions"].filter("on_frontier")["wtp"]
    if changes:
        yield " ".join(changes[:MOST_LINES])
    elif grid.n_unique() > 1:
        yield f"It stays the {rank} at any willingness to pay from {number(grid.min())} to {number(grid.max())}."


def _changes_of_wtp(view: RunView, upwards: bool) -> Iterator[str]:
    """Yield where other arms take over: at their ICERs, or if one of those is withheld, at values of the grid."""
    efficient = view.tables["dominance"].filter(status="efficient").drop_nulls("versus")
    from_column, to_column = ("versus", "arm") if upwards else ("arm", "versus")
    steps: list[tuple[Any, str]] = []
    arm = view.best
    while (step := efficient.filter(pl.col(from_column) == arm)).height and len(steps) < efficient.height:
        arm = step[to_column][0]
        steps.append((to_digits(step["icer"][0], 3), arm))
    if steps and all(icer is not None for icer, _ in steps):
        for index, (icer, arm) in enumerate(steps):
            # Rounding can put a farther arm's ICER equal to this one, or before it. Then this arm has no range.
            if all(later != icer and (later > icer) == upwards for later, _ in steps[index + 1 :]):
                yield f"{'Above' if upwards else 'Below'} about {view.per_effect(icer)}, {arm} is the better choice."
        return
    leaders = view.tables["decisions"].filter("on_frontier").sort("wtp", descending=not upwards)
    beyond = pl.col("wtp") > view.wtp if upwards else pl.col("wtp") < view.wtp
    others = leaders.filter(beyond, pl.col("arm") != view.best).unique("arm", keep="first", maintain_order=True)
    for row in others.to_dicts():
        yield f"At {view.per_effect(row['wtp'])}, {row['arm']} is the better choice."


def on_patients(view: RunView) -> Iterator[str]:
    """Yield what net benefit separation adds to the verdict."""
    if view.best is None or (row := _leading(view, "ced"))["estimate"] is None:
        return
    arm, reference, nbs = row["arm"], row["reference"], row["estimate"]
    if view.is_cost_only:
        yield f"A patient on {arm} costs less than another on {reference} {view.chance(nbs)} of the time."
    else:
        yield (
            f"In health and cost together, a patient on {arm} does better than another on {reference} "
            f"{view.chance(nbs)} of the time, which is their net benefit separation."
        )
    if nbs != 0.5 and (nbs > 0.5) != (view.best == arm):
        measure = "average cost" if view.is_cost_only else "net monetary benefit"
        if row["lower"] is not None and row["lower"] < 0.5 < row["upper"]:
            yield "That leans the other way from the verdict, though by no more than chance could."
        else:
            yield (
                f"That points the other way from the verdict, because {view.best} is behind by a little in most "
                "such pairs, and ahead by a great deal in the rest."
            )
        yield f"A budget pays for the total, so follow the {measure}."
