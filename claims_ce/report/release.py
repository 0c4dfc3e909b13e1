"""One run as readers get it: through the gate, and then labelled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from claims_ce.report.naming import labelled
from claims_ce.sharing import shareable
from claims_ce.sharing.rounding import CountRule
from claims_ce.support.tables import Tables


@dataclass(frozen=True)
class Release:
    study: str
    run_id: int | None
    tables: Tables

    @classmethod
    def of(cls, study: str, run_id: int | None, tables: Mapping[str, pl.DataFrame], min_cell: int | None) -> "Release":
        return cls(study or "Results", run_id, labelled(shareable(tables, min_cell)))

    @property
    def run(self) -> dict[str, Any]:
        return self.tables["runs"].row(0, named=True)

    @property
    def counts(self) -> CountRule:
        return CountRule(self.run["min_cell"])
