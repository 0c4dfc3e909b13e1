"""The study's prices, and those at which an arm breaks even, as shares of what was paid or as fees."""

import math
from collections.abc import Iterator

import polars as pl

from claims_ce.report.story.telling import MOST_LINES, Telling, listed
from claims_ce.sharing.rounding import Row, to_digits
from claims_ce.support.display import number


def _amount(price: Row, multiple: float) -> str:
    if math.isinf(multiple):
        return "no limit"
    if price["add"] is None:
        return f"{number(to_digits(100 * multiple, 3))}%"
    return number(to_digits(price["add"] * multiple, 3))


def _level(telling: Telling, price: Row, multiple: float) -> str:
    """Return a multiple of a price with its unit, as in "70% of what was paid" or "260 USD per 30 days"."""
    each = f"per {price['per_days']:g} days" if price["per_days"] else "each time"
    unit = "of what was paid" if price["add"] is None else f"{telling.run['currency']} {each}"
    return f"{_amount(price, multiple)} {unit}"


def as_stated(telling: Telling) -> Iterator[str]:
    said = [
        f"{telling.named(name)} at {_level(telling, price, 1.0 if price['times'] is None else price['times'])}"
        for name, price in (telling.settings.get("prices") or {}).items()
    ]
    if said:
        others = ["other prices that the appendix has"] * (len(said) > MOST_LINES)
        yield f"The study counts {listed(said[:MOST_LINES] + others)}."


def break_even(telling: Telling) -> Iterator[str]:
    """For each price, yield the break-even of the comparison that it bears on most, and so pins down best."""
    for name, price in (telling.settings.get("prices") or {}).items():
        rows = telling.at_wtp("break_even").filter(price=telling.labels(name))
        found = rows.drop_nulls("times").sort(pl.col("upper") - pl.col("lower"), "times", nulls_last=True)
        if found.height:
            row = found.row(0, named=True)
            level = telling.about + _level(telling, price, row["times"])
            if row["lower"] is not None:
                level += f" ({_amount(price, row['lower'])} to {_amount(price, row['upper'])})"
            yield f"Against {telling.reference}, {row['arm']} breaks even with {telling.named(name)} at {level}."
        elif not any(row.get("suppressed") for row in rows.to_dicts()):
            yield f"With {telling.named(name)} at any level, even at nothing, the arms do not break even."
