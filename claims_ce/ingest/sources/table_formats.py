"""Tell current files from old or uncommitted ones in the folders of Delta, Iceberg, Hudi, Databricks and Spark."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow
import pyarrow.parquet

# A log reader returns the current files among a folder's data files, or None if the log does not decide that.
LogReader = Callable[[Path, list[Path]], set[Path] | None]
_LOGS = ("_delta_log", "_change_data", "_symlink_format_manifest", ".hoodie", "_spark_metadata", "_temporary")
_EXPORT = "Export the table's current rows to a new folder, or pass them as a frame in source=."


def is_log(path: Path) -> bool:
    """Tell whether a folder is one of those in which these programs keep their own records."""
    return path.name in _LOGS or (path.name == "metadata" and any(path.glob("*.metadata.json*")))


def stale_files(files: Sequence[Path], source: Path) -> tuple[set[Path], dict[Path, str]]:
    """Return the files that are old or uncommitted, and a message for each file that may be."""
    by_folder = defaultdict(list)
    for file in files:
        for folder in _folders_around(file, source):
            by_folder[folder].append(file)
    old: set[Path] = set()
    messages: dict[Path, str] = {}
    for folder, files_inside in by_folder.items():
        for cause, reader, logged in _logs_of(folder, files_inside):
            current = None
            with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, pyarrow.ArrowException):
                current = reader(folder, logged) if reader and logged else None
            if current:
                old |= set(logged) - current
            else:
                name = folder.relative_to(source).as_posix() if source in folder.parents else folder.name
                message = f"The folder {name} can hold old rows or uncommitted ones: {cause}. {_EXPORT}"
                messages |= dict.fromkeys(logged, message)
    return old, messages


def _folders_around(file: Path, source: Path) -> Iterator[Path]:
    """Yield the folders up to the source, and past it while it is only a table's partition or its folder of data."""
    for folder in file.parents:
        yield folder
        if source not in folder.parents and not re.fullmatch(r"data|.+=.*", folder.name):
            return


def _logs_of(folder: Path, files: list[Path]) -> Iterator[tuple[str, LogReader | None, list[Path]]]:
    """Yield, for each log in the folder, why its files are in doubt, its reader if we have one, and those files."""
    parquet = [file for file in files if file.suffix.lower() == ".parquet"]
    parts = [file for file in files if file.name.startswith("part-")]
    if (folder / "_delta_log").is_dir():
        what = "it is a Delta table whose log has gaps, deleted rows or renamed columns, or names no file or a lost one"
        yield what, _delta, parquet
    elif is_log(folder / "metadata"):
        yield "it is an Iceberg table whose files are not just those of its current snapshot", _iceberg, parquet
    elif (folder / ".hoodie").is_dir():
        yield "it is a Hudi table", None, parquet
    elif (folder / "_spark_metadata").is_dir():
        yield "a Spark stream writes to it", None, parts
    elif any(folder.glob("_started_*")) or any(folder.glob("_committed_*")):
        own = [file for file in files if file.parent == folder and "-tid-" in file.name]
        yield "the marks of Databricks in it name no committed file, or a lost one", _databricks, own
    temporary = folder / "_temporary"
    if temporary.is_dir() and (not (folder / "_SUCCESS").exists() or any(map(Path.is_file, temporary.rglob("*")))):
        yield "_temporary shows that a Spark job is still writing it, or failed", None, parts


def _delta(folder: Path, _: list[Path]) -> set[Path] | None:
    """Return the files that are left when the log is replayed from its last checkpoint. A gap raises KeyError."""
    log = folder / "_delta_log"
    commits = {int(file.stem): file for file in log.glob("*.json") if file.stem.isdigit()}
    start = max((int(file.name[:20]) for file in log.glob("*.checkpoint.parquet")), default=-1)
    actions = pyarrow.parquet.read_table(log / f"{start:020}.checkpoint.parquet").to_pylist() if start >= 0 else []
    actions = [action for action in actions if not action.get("remove")]
    for version in range(start + 1, max(commits, default=start) + 1):
        commit = [json.loads(line) for line in commits[version].read_bytes().splitlines() if line.strip()]
        actions += sorted(commit, key=lambda action: "add" in action)
    deletion_vectors: dict[Path, Any] = {}
    for action in actions:
        settings = dict((action.get("metaData") or {}).get("configuration") or ())
        if settings.get("delta.columnMapping.mode", "none") != "none" or action.get("sidecar"):
            return None
        if removed := action.get("remove"):
            deletion_vectors.pop(folder / unquote(removed["path"]), None)
        if added := action.get("add"):
            deletion_vectors[folder / unquote(added["path"])] = added.get("deletionVector")
    current = set(deletion_vectors)
    return current if all(map(Path.is_file, current)) and not any(deletion_vectors.values()) else None


def _iceberg(folder: Path, _: list[Path]) -> set[Path] | None:
    """Return all the files if they match the totals of the current snapshot. We cannot read its Avro list of them."""
    versions = (json.loads(file.read_bytes()) for file in (folder / "metadata").glob("*.metadata.json*"))
    latest = max(versions, key=lambda each: each["last-updated-ms"])
    [totals] = [each["summary"] for each in latest["snapshots"] if each["snapshot-id"] == latest["current-snapshot-id"]]
    files = set(folder.rglob("*.parquet"))
    found = len(files), sum(file.stat().st_size for file in files), 0
    stated = tuple(int(totals[f"total-{name}"]) for name in ("data-files", "files-size", "delete-files"))
    return files if found == stated and len(latest.get("schemas", ())) <= 1 else None


def _databricks(folder: Path, files: list[Path]) -> set[Path] | None:
    """Return the files that were committed, or whose job's markers were cleared away, and that no job removed."""
    commits = [json.loads(file.read_bytes().removeprefix(b"v1")) for file in folder.glob("_committed_*")]
    added, removed = ({name for commit in commits for name in commit.get(key, ())} for key in ("added", "removed"))
    marked = {file.name.split("_")[-1] for start in ("_started_*", "_committed_*") for file in folder.glob(start)}
    if not all((folder / name).exists() for name in added - removed):
        return None
    unmarked = {file.name for file in files if file.name.split("-tid-")[1].split("-")[0] not in marked}
    return {folder / name for name in (added | unmarked) - removed}
