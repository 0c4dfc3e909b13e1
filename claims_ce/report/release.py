"""One run as readers get it: through the gate, and then labelled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from claims_ce.report.naming import labelled
from claims_ce.sharing import shareable
from claims_ce.sharing.rounding import CountRule
from claims_ce.support import findings
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import Tables

_NOT_OF_PEOPLE = ("files", "days", "months", "patterns", "keys")


@dataclass(frozen=True)
class Release:
    study: str
    run_id: int | None
    tables: Tables
    warnings: list[str]  # about the data

    @classmethod
    def of(cls, study: str, run_id: int | None, tables: Mapping[str, pl.DataFrame], min_cell: int | None) -> "Release":
        shared, quality = shareable(tables, min_cell), tables["data_quality"]
        if not CountRule(shared["runs"]["min_cell"][0]).is_off:
            # A warning keeps its number of files, days and the like, which are nobody's.
            checks = read_yaml("schemas/checks")
            harmless = [name for name, check in checks.items() if check.get("counts") in _NOT_OF_PEOPLE]
            quality = quality.with_columns(pl.when(pl.col("check_name").is_in(harmless)).then("rows"))
        return cls(study or "Results", run_id, labelled(shared), findings.warnings(quality))

    @property
    def run(self) -> dict[str, Any]:
        return self.tables["runs"].row(0, named=True)

    @property
    def counts(self) -> CountRule:
        return CountRule(self.run["min_cell"])
