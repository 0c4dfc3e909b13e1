"""The engine that does the work on this machine."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from claims_ce.cohort import Partition
from claims_ce.errors import ClaimsCEError
from claims_ce.flow.fingerprint import (
    file_hash,
    file_stamp,
    input_fingerprint,
    input_stamp,
    require_same_source,
    source_of,
)
from claims_ce.flow.pipeline import derive_studies
from claims_ce.ingest import layout_of
from claims_ce.ingest.sources.damage import naming_damage
from claims_ce.ingest.sources.files import is_archive
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.ingest.sources.opening import take_inventory
from claims_ce.ingest.sources.servers import is_on_server, snapshot
from claims_ce.ingest.sources.stored import stored_items
from claims_ce.ingest.workspace import Workspace, private_folder, workspace
from claims_ce.study import Study
from claims_ce.support.database import retry_while_busy
from claims_ce.support.progress import stage

if TYPE_CHECKING:
    from claims_ce.estimation.uncertainty.bootstrap import Runner


class Local:
    """The engine of this machine. It copies a server's tables once, and keeps the copies until it is closed."""

    def __init__(self, wait: float = 0.0) -> None:
        self.wait = wait
        self._kept = ExitStack()
        self._snapshots: dict[str, Inventory] = {}
        self._seen: dict[str, tuple[str | None, str]] = {}  # the stamp and the fingerprint of each source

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
            return retry_while_busy(lambda: take_inventory(work, study), self.wait)
        if (key := repr(study.source)) not in self._snapshots:
            folder = self._kept.enter_context(private_folder(work.folder.parent))
            with stage("fetch"):
                self._snapshots[key] = snapshot(study, layout_of(study.source), folder)
        return self._snapshots[key]

    def fingerprint(self, study: Study) -> str:
        seen: tuple[str | None, str]
        if archive := _archive_of(study):
            seen = file_stamp([archive]), file_hash(archive)  # It need not be unpacked.
        else:
            with self.opened(study) as (work, inventory):
                seen = _stamp(study, inventory), input_fingerprint(work, study, inventory)
        self._seen[source_of(study)] = seen
        return seen[1]

    def partitions(self, studies: Sequence[Study]) -> list[list[Partition] | ClaimsCEError]:
        study = studies[0]
        with self.opened(study) as (work, inventory):
            partitions = derive_studies(work, studies, inventory)
            if source_of(study) in self._seen:
                _require_unchanged(work, study, inventory, *self._seen[source_of(study)])
        return [[each] if isinstance(each, Partition) else each for each in partitions]

    def runner(self, jobs: int | None) -> "Runner":
        from claims_ce.estimation.uncertainty.workers import run_replicates

        return partial(run_replicates, jobs=jobs)


def _archive_of(study: Study) -> Path | None:
    path = study.path(study.source.path or ".")
    return path if study.given is None and is_archive(path) else None


def _stamp(study: Study, inventory: Inventory) -> str | None:
    """Return the stamp of the files that hold the source. A view or a caller's table has none."""
    if archive := _archive_of(study):
        return file_stamp([archive])
    if _is_of_files(inventory) or isinstance(study.given, Inventory):  # Nothing writes to checked claims.
        return input_stamp(study, inventory)
    if study.given is None and stored_items(study.source, inventory):
        database = study.path(study.source.path or ".")
        return file_stamp(path for path in (database, Path(f"{database}.wal")) if path.exists())
    return None


def _is_of_files(inventory: Inventory) -> bool:
    return all(item.path for item in inventory.items)


def _require_unchanged(
    work: Workspace, study: Study, inventory: Inventory, stamp: str | None, fingerprint: str
) -> None:
    """Refuse a source that changed while it was read.

    A file could have been put back since, so its stamp decides. A database is locked while it is read, so its content
    does.
    """
    now = _stamp(study, inventory)
    if stamp and _is_of_files(inventory):
        require_same_source(stamp, now or "")
    elif not stamp or stamp != now:
        require_same_source(fingerprint, input_fingerprint(work, study, inventory))
