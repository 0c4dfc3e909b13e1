"""Hashes that tell whether a run, or its cohort, would come out as before."""

import glob
import hashlib
import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import duckdb

from claims_ce import __version__
from claims_ce.ingest import files_behind, layout_of, unread_files
from claims_ce.ingest.inventory import Inventory, Item
from claims_ce.ingest.zones import zones_of
from claims_ce.study import Study
from claims_ce.support.database import Database, literal

# Row hashes are added, so neither the order of rows nor the layout of the file matters.
_TABLE_HASH = "select count(*), sum(md5_number(to_json(each)::varchar) >> 64) from {} as each"
# Many times faster, for columns of plain types.
_COPY_HASH = "select count(*), sum(hash(hash(unpack(sure_hash(columns(*)))))) from {}"


def settings_of(study: Study) -> dict[str, Any]:
    """Everything in the study that bears on the results."""
    settings = asdict(replace(study, given=None, scenarios={}))
    settings["scenarios"] = {name: each.changes for name, each in study.scenarios.items()}
    for name in ("text", "folder", "given", "resources", "lists_patterns", "overridden"):
        del settings[name]
    del settings["analysis"]["jobs"]
    return settings


def input_fingerprint(work: Database, study: Study, inventory: Inventory) -> str:
    """By content, never by time of change. Only the tables that are read count, so our own results never do."""
    layout = layout_of(study.source)
    items = {item.label: item for listed in inventory.for_layout(layout).values() for item in listed}
    files = {label: files_behind(item, study.source, inventory) for label, item in items.items() if not item.fetched}
    paths = list({path for listed in files.values() for path in listed})
    with ThreadPoolExecutor(study.resources.threads) as pool:
        of_file = dict(zip(paths, pool.map(file_hash, paths), strict=True))
    hashes = {
        label: [of_file[path] for path in files[label]] if files.get(label) else _table_hash(work, item)
        for label, item in items.items()
    }
    unread = [label for check, label in unread_files(layout, inventory, study.source) if check != "other_file"]
    return digest([sorted(hashes.items()), unread])


def source_of(study: Study) -> str:
    """Equal for studies that read the same data in the same way, wherever their files lie."""
    path = study.source.path and str(study.path(study.source.path).resolve())
    return repr((replace(study.source, path=path), study.resources))


def cohort_rules(study: Study) -> dict[str, Any]:
    """All that the cohort depends on, besides the data."""
    if not study.valuation.states:  # Time alive is then valued in the analysis.
        study = replace(study, valuation=replace(study.valuation, utility=None, discount_effects=0.0))
    later = ("analysis", "report", "scenarios", "accept", "has_wtp")
    rules = {key: value for key, value in settings_of(study).items() if key not in later}
    return rules | {"cluster": study.analysis.cluster}  # a column of the cohort


def fingerprints(study: Study, inputs: str, other_inputs: Sequence[str] = ()) -> dict[str, str]:
    """`other_inputs` are of the sources that only scenarios read."""
    scenarios = [settings_of(each.study) for each in study.scenarios.values()]  # with their files of codes
    return {
        "input_fingerprint": inputs,
        "cohort_fingerprint": digest([__version__, inputs, cohort_rules(study)]),
        "fingerprint": digest([__version__, inputs, settings_of(study), *scenarios, *other_inputs]),
    }


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _table_hash(work: Database, item: Item) -> Any:
    def measure(db: Database, relation: str) -> Any:
        return db.columns(relation), db.rows(_TABLE_HASH.format(relation))

    if item.fetched:
        relation = f"read_parquet({literal(glob.escape(str(item.path)))}, hive_partitioning = false)"
        return work.columns(relation), zones_of(item.path), work.rows(_COPY_HASH.format(relation))
    with item.readable():
        if item.table:
            return measure(work, item.table)
        if isinstance(item.frame, tuple):
            return measure(Database(item.frame[0]), item.frame[1])
        frame = item.frame.to_arrow_reader() if isinstance(item.frame, duckdb.DuckDBPyRelation) else item.frame
        with work.lent(frame) as relation:
            return measure(work, relation)
