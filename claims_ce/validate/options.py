"""Store with the tallies, and read back, the keys of [source] that still matter once the claims are checked."""

import json
from dataclasses import replace
from typing import Any

import polars as pl

from claims_ce.ingest.layouts.mapped import numbered
from claims_ce.ingest.layouts.tables import column_key
from claims_ce.study.source import Source
from claims_ce.support.database import Database
from claims_ce.support.findings import tally_of

# A study can add these to claims that are already checked. The others say how the source was read.
APPLIED_LATER = ("death_dates", "death_gap_days", "contradicted_deaths", "drug_coverage", "service_dates")
_OF_READING = ("layout", "ignore_files", "plans", "visit_costs", "decimal", "date_order", "two_digit_years_from")
_STORED = (*APPLIED_LATER, *_OF_READING)


def store_options(db: Database, source: Source) -> None:
    def store(name: str, key: str) -> None:
        db.execute("insert into tally values (?, ?, 1)", name, key)

    store("options", json.dumps({name: getattr(source, name) for name in _STORED}))
    for number, mapping in enumerate(source.claim, 1):
        if mapping.amounts:
            store("amounts stated", numbered("claim", number))
    if source.institutional_amounts:
        store("amounts stated", "facility medical_claim")
    if source.person:
        for name, mapped in source.person.columns.items():
            store("person column", json.dumps([column_key(name), column_key(mapped.column or name)]))


def stored_options(tallies: pl.DataFrame) -> Source:
    """Return a source with the keys by which the claims were checked."""
    stored = json.loads(min(tally_of(tallies, "options")))
    keys: dict[str, Any] = {name: tuple(each) if isinstance(each, list) else each for name, each in stored.items()}
    return Source(**keys)


def with_stored_options(source: Source, tallies: pl.DataFrame) -> Source:
    """Return the source, with the stored value of each key that it leaves at its default."""
    stored, unset = stored_options(tallies), Source()
    return replace(
        source, **{name: getattr(stored, name) for name in _STORED if getattr(source, name) == getattr(unset, name)}
    )
