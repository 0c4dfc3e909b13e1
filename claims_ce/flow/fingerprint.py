"""Hashes that tell whether a run, or its cohort, would come out as before."""

import glob
import hashlib
import json
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from claims_ce.errors import DataError
from claims_ce.ingest import files_behind, items_read, layout_of, unread_files
from claims_ce.ingest.formats.zones import zones_of
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.study import Study
from claims_ce.study.events import sampled_events
from claims_ce.support.database import Database, literal
from claims_ce.support.resources import shipped_files

# Row hashes are added as whole numbers, so neither the order of rows nor the layout of the file matters.
_TABLE_HASH = "select count(*), sum(hash(hash(unpack(sure_hash(columns(*)))))) from {}"
_NOT_SETTINGS = (
    *("text", "folder", "given", "resources", "overridden"),
    *("lists_patterns", "lists_claims", "inherited_prices"),
)


def settings_of(study: Study) -> dict[str, Any]:
    """Return everything in the study that bears on the results."""
    settings = asdict(replace(study, given=None, scenarios={}))
    settings["scenarios"] = {name: each.changes for name, each in study.scenarios.items()}
    for name in _NOT_SETTINGS:
        del settings[name]
    del settings["analysis"]["jobs"]
    if study.lifetime:
        settings["lifetime"]["chances"] = digest(study.lifetime.chances)
    return settings


def input_fingerprint(work: Database, study: Study, inventory: Inventory) -> str:
    """Return a hash of the content of the tables that are read. Times of change and our own results do not count."""
    items = items_read(study.source, inventory)
    files = {item.label: files_behind(item, study.source, inventory) for item in items if not item.fetched}
    paths = list({path for listed in files.values() for path in listed})
    with ThreadPoolExecutor(study.resources.threads) as pool:
        of_file = dict(zip(paths, pool.map(file_hash, paths), strict=True))
    hashes = {
        item.label: [of_file[path] for path in files.get(item.label, ())] or _table_hash(work, item) for item in items
    }
    return digest([sorted(hashes.items()), _unread(study, inventory)])


def _unread(study: Study, inventory: Inventory) -> list[str]:
    found = unread_files(layout_of(study.source), inventory, study.source)
    return [label for check, label in found if check != "other_file"]


def input_stamp(study: Study, inventory: Inventory) -> str:
    """Return a mark that differs once any of the source's files was written to, even if it was then put back."""
    items = items_read(study.source, inventory)
    return file_stamp(path for item in items for path in files_behind(item, study.source, inventory))


def file_stamp(paths: Iterable[Path]) -> str:
    def state(path: Path) -> tuple[Any, ...]:
        found = path.stat()
        # SQLite changes the status of its log whenever the file is opened.
        status = 0 if path.name.endswith("-wal") else found.st_ctime_ns
        return str(path), found.st_ino, found.st_size, found.st_mtime_ns, status

    return digest(sorted(map(state, paths)))


def require_same_source(before: str, after: str) -> None:
    """Refuse a cohort that would be stored under the fingerprint of other data than it came from."""
    if before != after:
        raise DataError("The source changed while it was being read. Run again once its delivery is complete.")


@cache
def build_fingerprint() -> str:
    """Return a hash of our own code, SQL and schemas, since any change to them can change a result."""
    return digest(sorted((name, file_hash(path)) for name, path in shipped_files().items()))


def source_of(study: Study) -> str:
    """Return a key that is equal for studies which read the same data in the same way."""
    path = study.source.path and str(study.path(study.source.path).resolve())
    return repr((replace(study.source, path=path), study.resources))


def cohort_rules(study: Study) -> dict[str, Any]:
    """Return all that the cohort depends on, besides the data."""
    if not study.valuation.states:  # Time alive is then valued in the analysis.
        study = replace(study, valuation=replace(study.valuation, utility=None, discount_effects=0.0))
    later = ("analysis", "report", "scenarios", "accept", "has_wtp")
    rules = {key: value for key, value in settings_of(study).items() if key not in later}
    rules["lifetime"] = bool(study.lifetime)
    rules["budget"] = study.budget and (study.budget.years, study.budget.starts)
    if study.prices or study.budget:
        rules["compared cost"] = study.analysis.cost
    if sampled_events(study, study.events):
        rules["seed"] = study.analysis.seed
    # The cluster is a column of the cohort, and the effect decides what its findings leave in doubt.
    return rules | {"cluster": study.analysis.cluster, "effect": study.analysis.effect}


def fingerprints(study: Study, inputs: Mapping[str, str]) -> dict[str, str]:
    """Return the three hashes of a row of `runs`. `inputs` has the fingerprint of each source, by `source_of`."""
    own_input = inputs[source_of(study)]
    scenarios = [settings_of(scenario.study) for scenario in study.scenarios.values()]  # These have their code files.
    return {
        "input_fingerprint": own_input,
        "cohort_fingerprint": digest([build_fingerprint(), own_input, cohort_rules(study)]),
        "fingerprint": digest([build_fingerprint(), *inputs.values(), settings_of(study), *scenarios]),
    }


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _table_hash(work: Database, item: Item) -> Any:
    def measure(relation: str) -> Any:
        return work.columns(relation), work.rows(_TABLE_HASH.format(relation))

    if item.fetched:
        relation = f"read_parquet({literal(glob.escape(str(item.path)))}, hive_partitioning = false)"
        return measure(relation), zones_of(item.path)
    with item.readable():
        if item.table:
            return measure(item.table)
        with work.registered(item.rows()) as relation:
            return measure(relation)
