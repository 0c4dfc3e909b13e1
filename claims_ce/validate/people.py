"""Apply a study's keys on deaths and on drug coverage to the people and their enrolment."""

from dataclasses import replace

from claims_ce.study.source import Source
from claims_ce.support.database import Database
from claims_ce.validate.decisions import Decisions, is_true_of_source


def with_dates_as_written(source: Source) -> Source:
    """Return the source with no change to its dates but those that it states. Each study then makes its own."""
    return replace(source, death_dates=source.death_dates or "day", death_gap_days=source.death_gap_days or 0)


def dates_deaths_by_month(db: Database, source: Source, decided: Decisions | None) -> bool:
    """Tell whether only the month of each death is known. If the study does not say, the data decide."""
    if source.death_dates:
        return source.death_dates == "month"
    return is_true_of_source("deaths are known by month", db, decided)


def create_enrollment(db: Database, source: Source, needs_drugs: bool) -> None:
    db.step("validate/source/coverage", death_gap_days=source.death_gap, needs_drugs=needs_drugs)
