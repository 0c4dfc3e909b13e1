"""Says in plain words what an arm gains or loses and what that costs, so that no ICER stands without its direction."""

from collections.abc import Mapping
from typing import Any

from claims_ce.support.display import number

_AVERTED = " averted"
# How a unit of effect starts, and how it starts in the plural. The name of a count is a plural already.
_PLURALS = {
    "life-year": "life-years",
    "QALY": "QALYs",
    "year of ": "years of ",
    "day of ": "days of ",
    "unit of ": "units of ",
    "person with ": "people with ",
}


def icer_in_words(row: Mapping[str, Any]) -> str:
    """Return the ICER of a row of increments with its direction, or the quadrant if there is no ratio."""
    if row["icer"] is None:
        return row["quadrant"] or "-"
    size = number(row["icer"])
    return f"{size} paid per unit gained" if row["quadrant"].startswith("more") else f"{size} saved per unit lost"


def trade_off(row: Mapping[str, Any], unit: str, currency: str, about: str = "") -> str:
    """Return a row of increments as a sentence. `about` goes before each figure that was rounded.

    For example: "Against old, new gives 33 fewer people with stroke per 1,000, and costs 1,200 USD more per person.
    That is a cost of 36,364 USD for each one averted."
    """

    def money(amount: float) -> str:
        return f"{about}{number(abs(amount))} {currency}".strip()

    gain, cost, is_averted = row["delta_effect"], row["delta_cost"], unit.endswith(_AVERTED)
    start = next((each for each in _PLURALS if unit.startswith(each)), "")
    things = _PLURALS.get(start, "") + unit.removeprefix(start).removesuffix(_AVERTED)
    scale, per = (1_000, "per 1,000") if start == "person with " else (1, "per person")
    effect = f"{about}as many {things}"
    if gain:
        effect = f"{about}{number(abs(gain) * scale)} {'more' if (gain > 0) != is_averted else 'fewer'} {things} {per}"
    spending = f"{money(cost)} {'more' if cost > 0 else 'less'} per person" if cost else f"{about}the same"
    sentence = f"Against {row['reference']}, {row['arm']} gives {effect}, and costs {spending}."
    if row["icer"] is None:
        return sentence
    if row["quadrant"].startswith("more"):
        return (
            f"{sentence} That is a cost of {money(row['icer'])} for each one {'averted' if is_averted else 'gained'}."
        )
    return f"{sentence} That is a saving of {money(row['icer'])} for each one {'added' if is_averted else 'lost'}."
