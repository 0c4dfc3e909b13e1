"""The verdict by net monetary benefit, what would change it, and what net benefit separation adds to it."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from claims_ce.report.story.telling import TOO_FEW, Telling, listed
from claims_ce.sharing.rounding import Row, to_digits
from claims_ce.study.lifetime import EFFECT_ENDS, EFFECT_LASTS, HORIZON, STATED, lasting
from claims_ce.support.display import number
from claims_ce.support.trade_off import trade_off

_MOST_LINES = 3  # of prices, and of scenarios
ASSUMPTIONS = {
    HORIZON: "Only the years that were seen",
    EFFECT_ENDS: "The effect ends at the horizon",
    EFFECT_LASTS: "The effect lasts for life",
    STATED: "As the study assumes",
}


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
        yield from list(_break_even_prices(telling))[:_MOST_LINES]
    if stated := [_stated(telling, name) for name in telling.settings.get("prices") or ()]:
        others = ["other prices that the appendix has"] * (len(stated) > _MOST_LINES)
        yield f"The study counts {listed(stated[:_MOST_LINES] + others)}."
    if cap := (telling.settings.get("cost") or {}).get("cap"):
        yield f"Each patient's cost is capped at {telling.money(cap)}."


def _without_wtp(telling: Telling) -> Iterator[str]:
    yield "The study does not say what its effect is worth, so the answer is what it costs."
    for row in telling.tables["increments"].filter(pl.col("arm").is_in(telling.arms)).to_dicts():
        is_shown = row["delta_effect"] is not None and row["delta_cost"] is not None
        yield (
            trade_off(row, telling.run["effect_unit"], telling.run["currency"], telling.about) if is_shown else TOO_FEW
        )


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
    yield f"{telling.best} is the {rank} value at {telling.price(telling.wtp)}."
    if (chance := telling.at_wtp("decisions").filter(arm=telling.best)["probability_best"][0]) is not None:
        yield f"The chance that it is the {rank} is {telling.chance(chance)}."
    row = _leading(telling, "nmb")
    if row["estimate"] is not None:
        size = f"{telling.about}{telling.money(row['estimate'])} per patient"
        yield (
            f"Against {telling.reference}, the net monetary benefit of {row['arm']} is {size}{telling.limits(row)}. "
            "That is its gain in health at this willingness to pay, less its extra cost."
        )
    changes = [*_changes_of_wtp(telling, upwards=False), *_changes_of_wtp(telling, upwards=True)]
    grid = telling.tables["decisions"]["wtp"]
    if changes:
        yield " ".join(changes[:_MOST_LINES])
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
    for row in (
        leaders.filter(beyond, pl.col("arm") != telling.best)
        .unique("arm", keep="first", maintain_order=True)
        .to_dicts()
    ):
        yield f"At {telling.price(row['wtp'])}, {row['arm']} is the better choice."


def _amounts(price: Row, multiples: list[float]) -> list[str]:
    """Return multiples of a price as shares of what was paid, or as fees."""
    if price["add"] is None:
        return [f"{number(to_digits(100 * each, 3))}%" if each < float("inf") else "no limit" for each in multiples]
    return [number(to_digits(price["add"] * each, 3)) if each < float("inf") else "no limit" for each in multiples]


def _unit(telling: Telling, price: Row) -> str:
    if price["add"] is None:
        return "of what was paid"
    each = f"per {price['per_days']:g} days" if price["per_days"] else "each time"
    return f"{telling.run['currency']} {each}"


def _stated(telling: Telling, name: str) -> str:
    price = telling.settings["prices"][name]
    [amount] = _amounts(price, [1.0 if price["times"] is None else price["times"]])
    return f"{telling.named(name)} at {amount} {_unit(telling, price)}"


def _break_even_prices(telling: Telling) -> Iterator[str]:
    """For each price, yield the break-even of the comparison that it bears on most, and so pins down best."""
    for name, price in (telling.settings.get("prices") or {}).items():
        rows = telling.at_wtp("break_even").filter(price=telling.labels(name))
        found = rows.drop_nulls("times").sort(pl.col("upper") - pl.col("lower"), "times", nulls_last=True)
        if found.height:
            row = found.row(0, named=True)
            amount, *limits = _amounts(
                price, [row[each] for each in ("times", "lower", "upper") if row[each] is not None]
            )
            level = f"{telling.about}{amount} {_unit(telling, price)}" + (
                " ({} to {})".format(*limits) if limits else ""
            )
            yield f"Against {telling.reference}, {row['arm']} breaks even with {telling.named(name)} at {level}."
        elif not any(row.get("suppressed") for row in rows.to_dicts()):
            yield f"No level of {telling.named(name)}, down to nothing, makes the arms break even."


def on_patients(telling: Telling) -> Iterator[str]:
    """Yield what net benefit separation adds to the verdict."""
    if telling.best is None or (nbs := _leading(telling, "ced")["estimate"]) is None:
        return
    arm, reference = telling.arms[0], telling.reference
    if telling.is_of_cost:
        yield f"A patient on {arm} costs less than another on {reference} {telling.chance(nbs)} of the time."
    else:
        yield (
            f"In health and cost together, a patient on {arm} does better than another on {reference} "
            f"{telling.chance(nbs)} of the time, which is their net benefit separation."
        )
    if nbs != 0.5 and (nbs > 0.5) != (telling.best == arm):
        measure = "average cost" if telling.is_of_cost else "net monetary benefit"
        yield (
            f"That points the other way from the verdict, because {telling.best} is behind by a little in most such "
            f"pairs, and ahead by a great deal in the rest. A budget pays for the total, so follow the {measure}."
        )


def on_lifetime(telling: Telling) -> Iterator[str]:
    rows = telling.tables["lifetime"].filter(assumption=STATED, arm=(telling.arms or [telling.reference])[0])
    for row in rows.drop_nulls("extrapolated_share").to_dicts():
        what = "the cost" if telling.is_of_cost else "the time alive"
        if not telling.is_one_group:
            what = f"the difference in {'cost' if telling.is_of_cost else 'health'}"
        yield f"Of {what}, {telling.chance(row['extrapolated_share'])} is modelled, past the years that were seen."
    if rows.height and not telling.is_one_group:
        years = telling.settings["lifetime"]
        yield (
            f"The study assumes that the effect on survival lasts {lasting(years['effect_years'])}, and the running "
            f"cost {lasting(years['cost_years'])}."
        )


def _best_of(rows: pl.DataFrame) -> set[str]:
    """Return the arm with the highest net benefit among these comparisons, or those that rounding leaves level."""
    benefits = {rows["reference"][0]: 0.0} | dict(rows.select("arm", "nmb").iter_rows())
    return {arm for arm, benefit in benefits.items() if benefit == max(benefits.values())}


def reversals(telling: Telling) -> Iterator[str]:
    """Yield the scenarios, and the assumptions about a lifetime, under which another arm is the best."""
    if telling.best is None:
        return
    has_verdict = (pl.col("wtp") > 0) | (pl.col("effect_unit") == telling.run["effect_unit"])
    scenarios = telling.tables["scenarios"].filter("is_primary", has_verdict, pl.col("changes").is_not_null())
    variants = {
        f'in the scenario "{name}"' + ", which failed a check," * (rows["verdict"][0] == "failed"): rows
        for (name,), rows in scenarios.group_by("scenario", maintain_order=True)
    }
    for (name,), rows in telling.tables["lifetime"].group_by("assumption", maintain_order=True):
        if name != STATED:
            variants[f"{'over' if name == HORIZON else 'if'} {ASSUMPTIONS[name].lower()},"] = rows
    judged = {
        name: _best_of(rows)
        for name, rows in variants.items()
        if not rows["nmb"].null_count() and telling.best in (*rows["arm"], *rows["reference"])
    }
    changed = [name for name, best in judged.items() if telling.best not in best]
    level = [name for name, best in judged.items() if telling.best in best and len(best) > 1]
    said = [f"{name} {listed(sorted(judged[name]), 'or')} is the best instead." for name in changed]
    said += [f"{name} it is too close to call." for name in level]
    yield from (each[0].upper() + each[1:] for each in said[:_MOST_LINES])
    if len(said) > _MOST_LINES:
        yield f"The verdict is changed or left open in {len(said) - _MOST_LINES} more, which the appendix has."
    elif judged and not said:
        yield "The verdict holds under every other assumption that was tried."
    if unknown := len(variants) - len(judged):
        yield f"Of the scenarios, {unknown} gave no answer that can be set beside this one."
