"""A private folder with a scratch database. It holds patient data, so it never outlives its run for long."""

import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
from filelock import FileLock, Timeout

from claims_ce.study import Study
from claims_ce.support.database import Database, literal, machine_errors
from claims_ce.support.processes import cores
from claims_ce.support.progress import watching

_PREFIX = "claims-ce-work-"


class Workspace(Database):
    def __init__(self, connection: duckdb.DuckDBPyConnection, folder: Path) -> None:
        super().__init__(connection)
        self.folder = folder
        self.closing = ExitStack()
        self._held: dict[object, Any] = {}

    def held(self, key: object, opening: Callable[[], AbstractContextManager[Any]]) -> Any:
        """Return the resource of this key, which is opened once and closed with the workspace."""
        if key not in self._held:
            self._held[key] = self.closing.enter_context(opening())
        return self._held[key]

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def discard(self, folder: Path) -> None:
        """Delete the folder in the background, since large files take a while."""
        thread = threading.Thread(target=shutil.rmtree, args=(folder, True))
        thread.start()
        self.closing.callback(thread.join)

    def copy_in_order(self, query: str, path: Path, options: str = "") -> None:
        """Write Parquet whose row numbers are those of the query's input."""
        self.execute("set preserve_insertion_order = true; set enable_progress_bar = true")
        try:
            with watching("ingest", lambda: self.connection.query_progress() / 100):
                self.execute(f"copy ({query}) to {literal(path)} (format parquet, write_bloom_filter false{options})")
        finally:
            self.execute("set preserve_insertion_order = false; set enable_progress_bar = false")


@contextmanager
def private_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield a folder that only this user can open. Folders left by killed runs are removed first."""
    parent = parent or Path(tempfile.gettempdir())
    parent.mkdir(parents=True, exist_ok=True)
    clear_abandoned(parent)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
    try:
        with FileLock(folder / "lock"):
            (folder / "locked").touch()
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def clear_abandoned(parent: Path) -> None:
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(Timeout, OSError):
            # A new folder is unlocked for an instant while its owner is alive.
            if (folder / "locked").exists() or time.time() - folder.stat().st_mtime > 60:
                with FileLock(folder / "lock", timeout=0):
                    pass
                shutil.rmtree(folder)


def _memory_for(threads: int) -> str:
    """Return DuckDB's default memory limit. Each thread of a join or a grouping needs room of its own."""
    return f"{min(2_500, 700 + 250 * threads)}MB"


def spill_folder(study: Study) -> AbstractContextManager[Path]:
    """Return a private folder in the place that the study gives to temporary files."""
    parent = study.resources.spill_folder
    return private_folder(study.path(parent) if parent else None)


def limits_of(study: Study, folder: Path) -> dict[str, Any]:
    """Return the settings that keep a DuckDB database within the study's [resources], spilling into `folder`."""
    limits = study.resources
    return {
        "temp_directory": str(folder / "spill"),
        "memory_limit": limits.memory_limit or _memory_for(limits.threads or cores()),
        **({"threads": limits.threads} if limits.threads else {}),
    }


@contextmanager
def workspace(study: Study) -> Iterator[Workspace]:
    with machine_errors(), spill_folder(study) as folder:
        config = limits_of(study, folder) | {
            "preserve_insertion_order": False,
            "autoinstall_known_extensions": False,
            "python_enable_replacements": False,
        }
        # An in-memory database spills to the folder past its limit, and writes nothing below it.
        with duckdb.connect(config=config) as connection:
            connection.execute("set enable_progress_bar = false; set enable_progress_bar_print = false")
            connection.execute("set timezone = 'UTC'")
            connection.execute("set arrow_output_version = '1.4'; set produce_arrow_string_view = true")
            connection.execute("set parquet_metadata_cache = true")
            work = Workspace(connection, folder)
            work.step("hashes")
            with work.closing:
                yield work
