"""The study's prices, and those at which an arm breaks even, as shares of what was paid or as fees."""

import math
from collections.abc import Iterator

import polars as pl

from claims_ce.report.view import MOST_LINES, RunView, listed
from claims_ce.sharing.rounding import Row, to_digits
from claims_ce.support.display import number


def _amount(price: Row, multiple: float) -> str:
    if math.isinf(multiple):
        return "no limit"
    if price["add"] is None:
        return f"{number(to_digits(100 * multiple, 3))}%"
    return number(to_digits(price["add"] * multiple, 3))


def _level(view: RunView, price: Row, multiple: float) -> str:
    """Return a multiple of a price with its unit, as in "70% of what was paid" or "260 USD per 30 days"."""
    period = f"per {price['per_days']:g} days" if price["per_days"] else "each time"
    unit = "of what was paid" if price["add"] is None else f"{view.run['currency']} {period}"
    return f"{_amount(price, multiple)} {unit}"


def _subject(view: RunView, name: str, price: Row) -> str:
    """Return what a price is paid for. Its own name may be "rebate", which is not what its multiple is of."""
    if name in view.labels.written:
        return view.labels(name)
    care = listed([view.named(each) for each in price["codes"]], "or") or f"{listed(price['setting'], 'or')} care"
    return f"the {'price of' if price['add'] is None else 'fee for'} {care}"


def _stated(price: Row) -> float:
    return 1.0 if price["times"] is None else price["times"]


def as_stated(view: RunView) -> Iterator[str]:
    prices = (view.settings.get("prices") or {}).items()
    stated = [f"{_subject(view, name, price)} at {_level(view, price, _stated(price))}" for name, price in prices]
    if len(stated) > MOST_LINES:
        stated[MOST_LINES:] = ["other prices as the appendix says"]
    if stated:
        yield f"The study puts {listed(stated)}."


def break_even(view: RunView) -> Iterator[str]:
    """For each price, yield the nearest level at which another arm draws even with the best one."""
    pairs = view.break_even.filter(pl.any_horizontal(pl.col("arm", "reference") == view.best))
    for name, price in (view.settings.get("prices") or {}).items():
        rows, subject = pairs.filter(price=view.labels(name)), _subject(view, name, price)
        if found := rows.drop_nulls("times").sort((pl.col("times") - _stated(price)).abs()).to_dicts():
            row, level = found[0], view.about + _level(view, price, found[0]["times"])
            if row["lower"] is not None:
                limits = sorted((row["lower"], row["upper"]), reverse=(price["add"] or 0) < 0)
                level += f" ({' to '.join(_amount(price, each) for each in limits)})"
            other = row["arm"] if row["reference"] == view.best else row["reference"]
            yield f"{other} would break even with {view.best} if {subject} were {level}."
        elif any(row.get("suppressed") for row in rows.to_dicts()):
            yield f"The level of {subject} that would change the verdict rests on too few people to be shared."
        else:
            yield f"The verdict is the same at any level of {subject}, even at nothing."
