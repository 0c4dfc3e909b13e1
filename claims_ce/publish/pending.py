"""Finished runs that a busy database could not take. They wait in a private folder beside it, <db>.pending."""

import hashlib
import shutil
from contextlib import suppress
from pathlib import Path

import polars as pl

from claims_ce.ingest.workspace import clear_abandoned, private_folder
from claims_ce.publish.store import Store
from claims_ce.support.progress import log
from claims_ce.support.tables import NAMES, Tables


def _prefix(study: str) -> str:
    return hashlib.sha256(study.encode()).hexdigest()[:16]


def keep(store: Store, study: str, tables: Tables) -> Path | None:
    if store.pending is None:
        return None
    run = tables["runs"].row(0, named=True)
    kind = run["fingerprint"] if run["status"] == "success" else "failed"
    target = store.pending / f"{_prefix(study)}-{kind}-{run['started_at']:%Y%m%d%H%M%S%f}"
    if not target.exists():
        with private_folder(store.pending) as folder:
            (folder / "run").mkdir(0o700)
            for name, frame in tables.items():
                with (folder / "run" / name).open("wb") as stream:
                    frame.write_parquet(stream)
            (folder / "run").rename(target)
    return target


def _folders(store: Store, study: str, kind: str) -> list[Path]:
    return sorted(store.pending.glob(f"{_prefix(study)}-{kind}-*")) if store.pending else []


def tables_in(folder: Path) -> Tables | None:
    """Return a kept run's tables, or None if its folder is damaged, or another run is just removing it."""
    names = ["runs"] if "-failed-" in folder.name else [*NAMES, "cohort_", "periods_"]
    with suppress(OSError, pl.exceptions.PolarsError):
        return {name: pl.read_parquet((folder / name).read_bytes()) for name in names}
    return None


def kept(store: Store, study: str, fingerprint: str, verify: bool) -> Tables | None:
    for folder in reversed(_folders(store, study, fingerprint)):
        if (tables := tables_in(folder)) and (tables["runs"]["verified"][0] or not verify):
            log.info("Publishing the results that an earlier run kept.")
            return tables
    return None


def failures(store: Store, study: str) -> list[Path]:
    return _folders(store, study, "failed")


def superseded(store: Store, study: str, tables: Tables) -> list[Path]:
    """Return the study's kept results that began no later than these."""
    started = f"{tables['runs']['started_at'][0]:%Y%m%d%H%M%S%f}"
    return [each for each in _folders(store, study, "*") if "-failed-" not in each.name and each.name[-20:] <= started]


def discard(store: Store, folders: list[Path]) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    if store.pending and store.pending.exists():
        clear_abandoned(store.pending)
        with suppress(OSError):
            store.pending.rmdir()
