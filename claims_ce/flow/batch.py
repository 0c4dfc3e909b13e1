"""Run several studies in turn. Those of one source share its fingerprint, its reading and its checks."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from claims_ce.cohort import Partition
from claims_ce.errors import BusyError, ClaimsCEError
from claims_ce.flow.fingerprint import source_of
from claims_ce.flow.pipeline import Engine
from claims_ce.study import Study

if TYPE_CHECKING:
    from claims_ce.estimation.uncertainty.bootstrap import Runner


class BatchEngine:
    """An engine that, when one cohort is needed, also derives those that later studies will need from its source.

    `to_derive` gives the studies, of one and its scenarios, whose rows its run would derive.
    """

    def __init__(
        self, engine: Engine, studies: Sequence[Study], to_derive: Callable[[Study, Engine], list[Study]]
    ) -> None:
        self._engine, self._later_studies, self._to_derive = engine, list(studies), to_derive
        self._fingerprints: dict[str, str] = {}
        self._derived: dict[int, list[Partition] | ClaimsCEError] = {}

    def fingerprint(self, study: Study) -> str:
        if (source := source_of(study)) not in self._fingerprints:
            self._fingerprints[source] = self._engine.fingerprint(study)
        return self._fingerprints[source]

    def begin(self, study: Study) -> None:
        self._later_studies = [other for other in self._later_studies if other is not study]

    def partitions(self, studies: Sequence[Study]) -> list[list[Partition] | ClaimsCEError]:
        if wanted := [study for study in studies if id(study) not in self._derived]:
            wanted += self._needed_later(source_of(wanted[0]))
            try:
                outcomes = self._engine.partitions(wanted)
            except BusyError:
                raise
            except ClaimsCEError as error:  # A fault of the source is a fault of them all.
                outcomes = [error] * len(wanted)
            self._derived.update(zip(map(id, wanted), outcomes, strict=True))
        return [self._derived.pop(id(study)) for study in studies]

    def runner(self, jobs: int | None) -> "Runner":
        return self._engine.runner(jobs)

    def _needed_later(self, source: str) -> list[Study]:
        needed = []
        for study in self._later_studies:
            if source_of(study) == source:
                with suppress(ClaimsCEError):  # The study will meet this fault again in its own turn.
                    needed += self._to_derive(study, self)
        return [study for study in needed if source_of(study) == source and id(study) not in self._derived]
