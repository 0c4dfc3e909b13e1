"""A run as a committee reads it, in plain words. The report's first page and the terminal both tell this story."""

from dataclasses import dataclass, field

import polars as pl

from claims_ce.report.story import assumptions, cautions, figures, question, verdict
from claims_ce.report.story.telling import Telling
from claims_ce.support.cautions import FAILED
from claims_ce.support.tables import Tables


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


def story_of(tables: Tables) -> Story:
    """Return the story of a run's labelled tables, which are either exact or rounded for sharing."""
    telling = Telling(tables)
    asked, (warned, more) = list(question.sentences(telling)), cautions.for_readers(telling)
    if telling.run["verdict"] == FAILED:
        return Story(asked, "This run failed a check, so it has no estimate to rely on.", warned, more)
    headline, *reasons = verdict.sentences(telling)
    return Story(
        asked,
        headline,
        warned,
        more,
        reasons,
        figures.gains(telling),
        figures.costs(telling),
        figures.budget(telling),
        list(verdict.on_patients(telling)),
        [*assumptions.on_lifetime(telling), *assumptions.reversals(telling)],
        list(telling.terms()),
    )
