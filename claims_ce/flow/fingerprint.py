"""Hashes that tell whether a run, or its cohort, would come out as before."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import duckdb

from claims_ce import __version__
from claims_ce.ingest import layout_of, unread_files
from claims_ce.ingest.inventory import Inventory, Item
from claims_ce.study import Study
from claims_ce.support.database import Database

# Row hashes are added, so neither the order of rows nor the layout of the file matters.
_TABLE_HASH = "select count(*), sum(md5_number(to_json(each)::varchar) >> 64) from {} as each"


def settings_of(study: Study) -> dict[str, Any]:
    """Everything in the study that bears on the results."""
    settings = asdict(replace(study, given=None))
    for name in ("text", "folder", "given", "resources"):
        del settings[name]
    del settings["analysis"]["jobs"]
    return settings


def input_fingerprint(work: Database, study: Study, inventory: Inventory) -> str:
    """By content, never by time of change. Only the tables that are read count, so our own results never do."""
    layout = layout_of(study.source)
    items = {item.label: item for listed in inventory.for_layout(layout).values() for item in listed}
    files = {label: item.path for label, item in items.items() if item.path}
    with ThreadPoolExecutor(study.resources.threads) as pool:
        hashes: dict[str, Any] = dict(zip(files, pool.map(file_hash, files.values()), strict=True))
    hashes |= {label: _table_hash(work, item) for label, item in items.items() if not item.path}
    return digest([sorted(hashes.items()), unread_files(layout, inventory)])


def fingerprints(study: Study, inputs: str) -> dict[str, str]:
    settings = settings_of(study)
    before_analysis = {name: value for name, value in settings.items() if name not in ("analysis", "report")}
    before_analysis["cluster"] = study.analysis.cluster  # a column of the cohort
    return {
        "input_fingerprint": inputs,
        "cohort_fingerprint": digest([__version__, inputs, before_analysis]),
        "fingerprint": digest([__version__, inputs, settings]),
    }


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _table_hash(work: Database, item: Item) -> Any:
    def measure(db: Database, relation: str) -> Any:
        return db.columns(relation), db.rows(_TABLE_HASH.format(relation))

    with item.readable():
        if item.table:
            return measure(work, item.table)
        if isinstance(item.frame, tuple):
            return measure(Database(item.frame[0]), item.frame[1])
        frame = item.frame.to_arrow_reader() if isinstance(item.frame, duckdb.DuckDBPyRelation) else item.frame
        with work.lent(frame) as relation:
            return measure(work, relation)
