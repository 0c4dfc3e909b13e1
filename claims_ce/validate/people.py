"""Makes the tables `person` and `enrollment` from their records, as a study's keys on deaths and drugs say."""

from dataclasses import replace

from claims_ce.study.source import Source
from claims_ce.support.database import Database
from claims_ce.validate.decisions import Decisions, is_so


def as_written(source: Source) -> Source:
    """Return the source with no change to its dates but those that it states. Each study then makes its own."""
    return replace(source, death_dates=source.death_dates or "day", death_gap_days=source.death_gap_days or 0)


def dates_deaths_by_month(db: Database, source: Source, given: Decisions | None) -> bool:
    return source.death_dates == "month" if source.death_dates else is_so("deaths are known by month", db, given)


def cover(db: Database, source: Source, needs_drugs: bool) -> None:
    db.step("validate/source/coverage", death_gap_days=source.death_gap, needs_drugs=needs_drugs)
