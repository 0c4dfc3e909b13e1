"""One run as readers get it: through the gate, and then labelled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from claims_ce.report.naming import labelled
from claims_ce.sharing import Persons, shareable, warnings_of
from claims_ce.support.tables import Tables


@dataclass(frozen=True)
class Release:
    study: str
    run_id: int | None
    tables: Tables
    warnings: list[str]  # about the data

    @classmethod
    def of(
        cls, study: str, run_id: int | None, tables: Mapping[str, pl.DataFrame], people: Persons, min_cell: int | None
    ) -> "Release":
        shared = shareable(tables, people, min_cell)
        return cls(study or "Results", run_id, labelled(shared), warnings_of(tables, shared))

    @property
    def is_exact(self) -> bool:
        """Whether the gate was turned off, so that this is not for sharing."""
        return bool(self.run["min_cell"] <= 1)

    @property
    def run(self) -> dict[str, Any]:
        return self.tables["runs"].row(0, named=True)
