"""Checked claims that a Python session holds, for any number of studies."""

from contextlib import ExitStack
from dataclasses import replace
from weakref import finalize

import duckdb
import polars as pl

from claims_ce.errors import StudyError, suggest
from claims_ce.flow.local import Local
from claims_ce.flow.pipeline import check_everyone
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.ingest.sources.stored import CANONICAL
from claims_ce.ingest.workspace import spill_folder
from claims_ce.study import Study
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.display import Displayable, Section
from claims_ce.validate.options import APPLIED_LATER

_LOCATION_KEYS = ("path", "url", "schema")


class Claims(Displayable):
    """Everyone's claims, checked once. Pass them as `source=`, and no study reads the source again.

    They are held in a private temporary folder, which goes when they are closed or no longer used. `data_quality`
    says what was done to them, and `table` gives a canonical table.

    >>> with ce.load_claims("study.toml") as claims:
    ...     claims.table("claim").group_by("setting").len()
    """

    def __init__(self, study: Study, wait: float) -> None:
        self._source, held = study.source, ExitStack()
        self._close = finalize(self, held.close)
        try:
            with Local(wait) as engine, engine.opened(study) as (work, inventory):
                folder = held.enter_context(spill_folder(study))
                self._relations, self.data_quality = check_everyone(work, study, inventory, folder)
        except BaseException:
            self.close()
            raise

    @property
    def warnings(self) -> list[str]:
        """A sentence for each data-quality finding that could change a result."""
        return findings.warnings(self.data_quality)

    def table(self, name: str) -> pl.DataFrame:
        """Return one of the canonical tables, such as "claim"."""
        if name not in CANONICAL:
            raise StudyError(f'There is no table "{name}". {suggest(name, CANONICAL)}')
        with duckdb.connect() as connection:
            return connection.sql(f"from {self._open_relations()[name]}").pl()

    def close(self) -> None:
        """Delete the temporary folder."""
        self._close()

    def __enter__(self) -> "Claims":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open_relations(self) -> dict[str, str]:
        if not self._close.alive:
            raise StudyError("These claims were closed. Call load_claims again.")
        return self._relations

    def _sections(self) -> list[Section]:
        return [
            ("Checked claims", self.data_quality.drop("message", "accepted", "in_doubt_of")),
            ("Warnings", self.warnings),
        ]

    def as_source_of(self, study: Study) -> Study:
        """Return the study, and each of its scenarios, reading these claims."""
        items = [Item(name, f"claims.{name}", table=relation) for name, relation in self._open_relations().items()]
        later = {name: getattr(study.source, name) for name in APPLIED_LATER}
        if differing := self._differing_keys(study.source):
            raise StudyError(
                f"source.{differing[0]}: the claims that were passed as source= were read with another value of this "
                "key. Call load_claims on this study, or leave out its [source]."
            )
        scenarios = {name: replace(each, study=self.as_source_of(each.study)) for name, each in study.scenarios.items()}
        return replace(study, source=Source(**later), given=Inventory("The checked claims", items), scenarios=scenarios)

    def _differing_keys(self, source: Source) -> list[str]:
        """Return the keys of a study's [source] that ask for other claims than these."""
        defaults, loaded = vars(Source()), vars(self._source)
        compared = {name for name, value in vars(source).items() if value != defaults[name]}
        # A study that says how to read the claims must agree in every key, even in those that it leaves unset.
        if compared - set(APPLIED_LATER):
            compared |= set(defaults) - set(_LOCATION_KEYS)
        addable = {name for name in APPLIED_LATER if loaded[name] == defaults[name]}
        return sorted(name for name in compared - addable if getattr(source, name) != loaded[name])
