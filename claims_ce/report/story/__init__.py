"""A run as a committee reads it, in plain words. The report's first page and the terminal both tell this story."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from claims_ce.report.story import assumptions, cautions, question, tables, verdict
from claims_ce.report.view import RunView

_CURRENCIES = {
    "USD": "United States dollars",
    "EUR": "euros",
    "GBP": "pounds sterling",
    "CAD": "Canadian dollars",
    "AUD": "Australian dollars",
    "CHF": "Swiss francs",
    "JPY": "Japanese yen",
    "KRW": "South Korean won",
}


@dataclass(frozen=True)
class Story:
    """Each list holds sentences. A failed run has only its question, its headline and its cautions."""

    question: list[str]
    headline: str
    cautions: list[str]
    more_cautions: int  # how many are left to the appendix
    verdict: list[str] = field(default_factory=list)
    gains: pl.DataFrame = field(default_factory=pl.DataFrame)
    costs: pl.DataFrame = field(default_factory=pl.DataFrame)
    budget: pl.DataFrame = field(default_factory=pl.DataFrame)
    patients: list[str] = field(default_factory=list)  # on net benefit separation
    assumptions: list[str] = field(default_factory=list)  # on the lifetime and the scenarios
    terms: list[str] = field(default_factory=list)  # what the intervals and abbreviations mean


def story_of(view: RunView) -> Story:
    asked, (warned, more) = list(question.sentences(view)), cautions.for_readers(view)
    if view.has_failed:
        return Story(asked, "This run failed a check, so it has no estimate to rely on.", warned, more)
    headline, *reasons = verdict.sentences(view)
    return Story(
        asked,
        headline,
        warned,
        more,
        reasons,
        tables.gains(view),
        tables.costs(view),
        tables.budget(view),
        list(verdict.on_patients(view)),
        [*assumptions.on_lifetime(view), *assumptions.reversals(view)],
        list(_terms(view)),
    )


def _terms(view: RunView) -> Iterator[str]:
    if view.has_intervals:
        yield f"Parentheses hold {view.level} intervals, which allow for chance but not for bias."
    if currency := view.run["currency"]:
        yield f"{currency} is {_CURRENCIES.get(currency, 'the currency of the amounts')}."
    if "QALY" in (view.run["effect_unit"], *view.tables["scenarios"]["effect_unit"]):
        yield "A QALY is a quality-adjusted life-year: one year in full health."
