"""Several studies in one run. Those of one source share its fingerprint, its reading and its checks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from claims_ce.cohort import Share
from claims_ce.errors import BusyError, ClaimsCEError
from claims_ce.flow.pipeline import Engine
from claims_ce.study import Study

if TYPE_CHECKING:
    from claims_ce.estimation.uncertainty.bootstrap import Runner


class Batch:
    """An engine that, when one study needs its cohort, also derives those of the studies that will."""

    def __init__(self, engine: Engine, studies: Sequence[Study], needs_cohort: Callable[[Study, str], bool]) -> None:
        self.engine, self.to_come, self.needs_cohort = engine, list(studies), needs_cohort
        self.fingerprints: dict[str, str] = {}
        self.derived: dict[int, list[Share] | ClaimsCEError] = {}

    def fingerprint(self, study: Study) -> str:
        self.to_come = [other for other in self.to_come if other is not study]
        if (source := _source_of(study)) not in self.fingerprints:
            self.fingerprints[source] = self.engine.fingerprint(study)
        return self.fingerprints[source]

    def shares(self, studies: Sequence[Study]) -> list[list[Share] | ClaimsCEError]:
        if wanted := [study for study in studies if id(study) not in self.derived]:
            source = _source_of(wanted[0])
            alike = [other for other in self.to_come if _source_of(other) == source and id(other) not in self.derived]
            wanted += [other for other in alike if self._will_derive(other, self.fingerprints[source])]
            try:
                outcomes = self.engine.shares(wanted)
            except BusyError:
                raise
            except ClaimsCEError as error:  # of the source, and so of them all
                outcomes = [error] * len(wanted)
            self.derived.update(zip(map(id, wanted), outcomes, strict=True))
        return [self.derived.pop(id(study)) for study in studies]

    def runner(self, jobs: int | None) -> "Runner":
        return self.engine.runner(jobs)

    def _will_derive(self, study: Study, inputs: str) -> bool:
        try:
            return self.needs_cohort(study, inputs)
        except ClaimsCEError:  # which the study will meet again in its own turn
            return False


def _source_of(study: Study) -> str:
    """Equal for studies that read the same data in the same way, wherever their files lie."""
    path = study.source.path and str(study.path(study.source.path).resolve())
    return repr((replace(study.source, path=path), study.resources))
