"""Several studies in one run. Those of one source share its fingerprint, its reading and its checks."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from claims_ce.cohort import Share
from claims_ce.errors import BusyError, ClaimsCEError
from claims_ce.flow.fingerprint import source_of
from claims_ce.flow.pipeline import Engine
from claims_ce.study import Study

if TYPE_CHECKING:
    from claims_ce.estimation.uncertainty.bootstrap import Runner


class Batch:
    """An engine that, when one cohort is needed, also derives those that later studies will need from its source."""

    def __init__(
        self, engine: Engine, studies: Sequence[Study], to_derive: Callable[[Study, Engine], list[Study]]
    ) -> None:
        self.engine, self.to_come, self.to_derive = engine, list(studies), to_derive
        self.fingerprints: dict[str, str] = {}
        self.derived: dict[int, list[Share] | ClaimsCEError] = {}

    def fingerprint(self, study: Study) -> str:
        if (source := source_of(study)) not in self.fingerprints:
            self.fingerprints[source] = self.engine.fingerprint(study)
        return self.fingerprints[source]

    def begin(self, study: Study) -> None:
        self.to_come = [other for other in self.to_come if other is not study]

    def shares(self, studies: Sequence[Study]) -> list[list[Share] | ClaimsCEError]:
        if wanted := [study for study in studies if id(study) not in self.derived]:
            source = source_of(wanted[0])
            later = [each for other in self.to_come if source_of(other) == source for each in self._needs(other)]
            wanted += [each for each in later if source_of(each) == source and id(each) not in self.derived]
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

    def _needs(self, study: Study) -> list[Study]:
        try:
            return self.to_derive(study, self)
        except ClaimsCEError:  # which the study will meet again in its own turn
            return []
