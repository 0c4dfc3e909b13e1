"""The engine that does the work on this machine."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from claims_ce.cohort import Share
from claims_ce.errors import ClaimsCEError
from claims_ce.flow.fingerprint import file_hash, input_fingerprint
from claims_ce.flow.pipeline import shares_of
from claims_ce.ingest import layout_of
from claims_ce.ingest.damage import naming_damage
from claims_ce.ingest.files import is_archive
from claims_ce.ingest.inventory import Inventory
from claims_ce.ingest.servers import is_on_server, snapshot
from claims_ce.ingest.sources import take_inventory
from claims_ce.study import Study
from claims_ce.support.database import patiently
from claims_ce.support.progress import stage
from claims_ce.support.workspace import Workspace, private_folder, workspace

if TYPE_CHECKING:
    from claims_ce.estimation.uncertainty.bootstrap import Runner


class Local:
    """A server's tables are copied once, for both their fingerprint and their reading, and kept until it is closed."""

    def __init__(self, wait: float = 0.0) -> None:
        self.wait = wait
        self._kept = ExitStack()
        self._snapshots: dict[str, Inventory] = {}

    def __enter__(self) -> "Local":
        return self

    def __exit__(self, *_: object) -> None:
        self._kept.close()

    @contextmanager
    def opened(self, study: Study) -> Iterator[tuple[Workspace, Inventory]]:
        with workspace(study) as work, naming_damage(inventory := self._inventory(work, study)):
            yield work, inventory

    def _inventory(self, work: Workspace, study: Study) -> Inventory:
        if not is_on_server(study):
            return patiently(lambda: take_inventory(work, study), self.wait)
        if (key := repr(study.source)) not in self._snapshots:
            folder = self._kept.enter_context(private_folder(work.folder.parent))
            with stage("fetch"):
                self._snapshots[key] = snapshot(study, layout_of(study.source), folder)
        return self._snapshots[key]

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
