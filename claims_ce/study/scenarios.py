"""Read [scenarios], in which each scenario is a name and some changes to the study's keys."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import fields
from typing import Any

import tomlkit
from tomlkit.items import InlineTable, Table

from claims_ce.study.reading import KeyPath
from claims_ce.study.sections import Study
from claims_ce.support.toml import as_toml

KeyNames = tuple[str, ...]  # ("follow_up", "horizon_days") is the key follow_up.horizon_days.
Changes = dict[KeyNames, Any]

_SAME_FOR_THE_RUN = (("name",), ("scenarios",), ("resources",), ("report", "min_cell"), ("report", "labels"))
_OF_THE_BASE_CASE_ALONE = (("analysis", "cross_check"), ("analysis", "confounder"), ("budget",))
# The user names the keys of these sections, as in [covariates]. We name those of the others, as in [follow_up].
_SECTIONS_OF_USER_NAMES = {spec.name for spec in fields(Study) if spec.default_factory is dict}


def changes_by_scenario(study_text: str) -> dict[str, Changes]:
    """Return each scenario's changes.

    They are read from the text, since `covariates.age = ...` adds a covariate and `covariates = { age = ... }` replaces
    them all, and both parse to the same dict.
    """
    scenarios: Any = tomlkit.parse(study_text)["scenarios"]
    return {name: dict(_changes_in(table, ())) for name, table in scenarios.items()}


def _changes_in(table: Any, parents: KeyNames) -> Iterator[tuple[KeyNames, Any]]:
    for name, value in table.items():
        path = (*parents, name) if parents else tuple(name.split("."))
        if isinstance(value, Mapping) and not _replaces_whole_table(path, value):
            yield from _changes_in(value, path)
        else:
            yield path, value.unwrap() if hasattr(value, "unwrap") else value


def _replaces_whole_table(path: KeyNames, table: Any) -> bool:
    """Tell whether a table stands in place of the study's. If not, it changes only the keys that it lists."""
    if len(path) == 1 and path[0] not in _SECTIONS_OF_USER_NAMES:
        return False
    return isinstance(table, InlineTable) or (isinstance(table, Table) and not table.is_super_table())


def with_changes(study_keys: dict[str, Any], changes: Changes, at: KeyPath, has_given_source: bool) -> dict[str, Any]:
    """Return the keys of a scenario's own study, and record a fault for each change that cannot be made."""
    keys = deepcopy({name: value for name, value in study_keys.items() if name != "scenarios"})
    keys.get("analysis", {}).pop("confounder", None)  # It would bind the scenario to its method.
    if not changes:
        at.fault('it changes nothing. Add a key, as in { "follow_up.horizon_days" = 365 }.')
    for path, value in changes.items():
        if fault := _reason_to_refuse(path, has_given_source) or set_key(keys, path, value):
            (at / ".".join(path)).fault(fault)
    return keys


def _reason_to_refuse(path: KeyNames, has_given_source: bool) -> str | None:
    if any(path[: len(prefix)] == prefix for prefix in _SAME_FOR_THE_RUN):
        return "this is the same for the whole run. Set it outside [scenarios]."
    if any(path[: len(prefix)] == prefix for prefix in _OF_THE_BASE_CASE_ALONE):
        return "a scenario gives the main estimates alone. Set this outside [scenarios]."
    return reason_to_refuse_source(path, has_given_source)


def reason_to_refuse_source(path: KeyNames, has_given_source: bool) -> str | None:
    if has_given_source and path in (("source", "path"), ("source", "url")):
        return "the claims were passed as source=, so this would change nothing. Remove one of the two."
    return None


def set_key(table: Any, path: KeyNames, value: Any) -> str | None:
    """Set a nested key, or remove it if the value is None. Return the fault, if that cannot be done."""
    *parents, name = path
    for parent in parents:
        table = table.get(parent, {}) if value is None else table.setdefault(parent, {})
        if not isinstance(table, Mapping):
            return f"{parent} is not a table of keys. Set {parent} as a whole."
    if value is not None:
        table[name] = value
    elif name in table:
        del table[name]
    else:
        return f"the study has no such key to remove. Beside it are: {', '.join(table) or 'none'}."
    return None


def changes_in_words(changes: Changes) -> str:
    return "; ".join(f"{'.'.join(path)} = {as_toml(value)}" for path, value in changes.items())
