"""The engine that does the work on this machine."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from claims_ce.cohort import Share
from claims_ce.errors import ClaimsCEError
from claims_ce.flow.fingerprint import file_hash, input_fingerprint
from claims_ce.flow.pipeline import shares_of
from claims_ce.ingest.inventory import Inventory, is_archive, take_inventory
from claims_ce.study import Study
from claims_ce.support.database import patiently
from claims_ce.support.workspace import Workspace, workspace

if TYPE_CHECKING:
    from claims_ce.estimation.uncertainty.bootstrap import Runner


class Local:
    def __init__(self, wait: float = 0.0) -> None:
        self.wait = wait

    @contextmanager
    def opened(self, study: Study) -> Iterator[tuple[Workspace, Inventory]]:
        with workspace(study) as work:
            yield work, patiently(lambda: take_inventory(work, study), self.wait)

    def fingerprint(self, study: Study) -> str:
        if study.given is None and is_archive(path := study.path(study.source.path or ".")):
            return file_hash(path)  # without unpacking it
        with self.opened(study) as (work, inventory):
            return input_fingerprint(work, study, inventory)

    def shares(self, studies: Sequence[Study]) -> list[list[Share] | ClaimsCEError]:
        with self.opened(studies[0]) as (work, inventory):
            return [[each] if isinstance(each, Share) else each for each in shares_of(work, studies, inventory)]

    def runner(self, jobs: int | None) -> "Runner":
        from claims_ce.estimation.uncertainty.workers import run_replicates

        return partial(run_replicates, jobs=jobs)
