"""The keys of [lifetime], which `estimate` takes as a dict."""

import math
from dataclasses import dataclass, field
from typing import Any

from claims_ce.study.analysis import NO_EFFECT, Analysis
from claims_ce.study.life_table import US, LifeTable
from claims_ce.study.reading import KeyPath, key, number, text

LIFE = "life"
HORIZON, EFFECT_ENDS, EFFECT_LASTS, STATED = "horizon", "effect_ends", "effect_lasts", "stated"  # the assumptions
AGE, SEX = "lifetime_age", "lifetime_sex"  # the columns of a cohort by which the life table is read


def _years(value: Any, at: KeyPath) -> Any:
    if value == LIFE:
        return value
    if number(0)(value, KeyPath()) is None:
        at.expected('"life", or a number of years past the horizon from 0 up', value)
        return LIFE  # The usual None would stand for a key that was left out, which is another fault.
    return float(value)


@dataclass(frozen=True, kw_only=True)
class Lifetime:
    effect_years: float | str | None = key(_years, None)
    cost_years: float | str = key(_years, LIFE)
    life_table: str = key(text, US)

    chances: LifeTable = field(default_factory=dict, repr=False)  # the life table, once it is read

    @property
    def years(self) -> tuple[float, float]:
        """Return for how long past the horizon the arm changes mortality, and its running cost."""
        effect, cost = (math.inf if each == LIFE else float(each or 0) for each in (self.effect_years, self.cost_years))
        return effect, cost


@dataclass(frozen=True, kw_only=True)
class LifetimeOfTable(Lifetime):
    """`estimate` also needs to know which columns have each person's age at time zero, and their sex."""

    age: str = key(text, "age")
    sex: str = key(text, "sex")


def check_lifetime(lifetime: Lifetime, analysis: Analysis, compares: bool, at: KeyPath) -> None:
    """Record what a lifetime lacks, or cannot go with."""
    if compares and lifetime.effect_years is None:
        (at / "effect_years").fault(
            'missing. Say for how many years past the horizon the arm still changes mortality, or write "life". No '
            "data can tell, and the table lifetime shows how much it matters."
        )
    if analysis.life_years == "lifetime":
        at.fault(
            'life_years = "lifetime" is the paper\'s estimand, in which cost stops at the horizon. Remove that key.'
        )
    elif analysis.method not in ("augmented", None):
        at.fault(f'{analysis.method} cannot serve a lifetime. Use the default, method = "augmented".')
    if analysis.effect not in (None, NO_EFFECT):
        at.fault(
            f'only life-years and QALYs are carried past the horizon, and the effect is "{analysis.effect}". Let the '
            "effect be one of those."
        )


def lasting(years: float | str | None) -> str:
    """Return what something does past the horizon, as the verb of a sentence."""
    if years == LIFE:
        return "lasts for life"
    return f"lasts {years:g} more {'year' if years == 1 else 'years'}" if years else "ends"
