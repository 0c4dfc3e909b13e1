"""The engine that does the work on this machine."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from claims_ce.cohort import Share
from claims_ce.errors import ClaimsCEError
from claims_ce.flow.fingerprint import (
    file_hash,
    file_stamp,
    input_fingerprint,
    input_stamp,
    require_same_source,
    source_of,
)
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
        self._seen: dict[str, str] = {}  # the state of each source when its fingerprint was taken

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
        if archive := _archive_of(study):
            self._seen[source_of(study)] = file_stamp([archive])
            return file_hash(archive)  # without unpacking it
        with self.opened(study) as (work, inventory):
            stamp, fingerprint = _stamp(study, inventory), input_fingerprint(work, study, inventory)
        self._seen[source_of(study)] = stamp or fingerprint
        return fingerprint

    def shares(self, studies: Sequence[Study]) -> list[list[Share] | ClaimsCEError]:
        study = studies[0]
        with self.opened(study) as (work, inventory):
            shares = shares_of(work, studies, inventory)
            if seen := self._seen.get(source_of(study)):
                require_same_source(seen, _stamp(study, inventory) or input_fingerprint(work, study, inventory))
        return [[each] if isinstance(each, Share) else each for each in shares]

    def runner(self, jobs: int | None) -> "Runner":
        from claims_ce.estimation.uncertainty.workers import run_replicates

        return partial(run_replicates, jobs=jobs)


def _archive_of(study: Study) -> Path | None:
    path = study.path(study.source.path or ".")
    return path if study.given is None and is_archive(path) else None


def _stamp(study: Study, inventory: Inventory) -> str | None:
    """Return the stamp of a source of files. A table has none, so its content is compared."""
    if archive := _archive_of(study):
        return file_stamp([archive])
    return input_stamp(study, inventory) if all(item.path for item in inventory.items) else None
