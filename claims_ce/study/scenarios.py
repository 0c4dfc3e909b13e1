"""The keys of [scenarios]: each names some changes to the study."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import fields
from typing import Any

import tomlkit
from tomlkit.items import InlineTable, Table

from claims_ce.study.reading import Place
from claims_ce.study.sections import Study
from claims_ce.support.toml import as_toml

Changes = dict[tuple[str, ...], Any]

_SHARED = (("name",), ("scenarios",), ("resources",), ("report", "min_cell"), ("report", "labels"))
_NOT_RERUN = (("analysis", "cross_check"), ("analysis", "confounder"), ("budget",))
_NAMED_BY_USER = {spec.name for spec in fields(Study) if spec.default_factory is dict}


def changes_of(text: str) -> dict[str, Changes]:
    """Only the text tells `covariates.age = ...`, which adds, from `covariates = {...}`, which replaces."""

    def walk(table: Any, parents: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
        for name, value in table.items():
            path = (*parents, name) if parents else tuple(name.split("."))
            is_whole = isinstance(value, InlineTable) or (isinstance(value, Table) and not value.is_super_table())
            is_section = len(path) == 1 and name not in _NAMED_BY_USER
            if isinstance(value, Mapping) and (is_section or not is_whole):
                yield from walk(value, path)
            else:
                yield path, value.unwrap() if hasattr(value, "unwrap") else value

    scenarios: Any = tomlkit.parse(text)["scenarios"]
    return {name: dict(walk(table, ())) for name, table in scenarios.items()}


def changed(written: dict[str, Any], changes: Changes, at: Place, has_given_source: bool) -> dict[str, Any]:
    """The keys of the scenario's own study."""
    own = deepcopy({name: value for name, value in written.items() if name != "scenarios"})
    own.get("analysis", {}).pop("confounder", None)  # It would bind the scenario to its method.
    if not changes:
        at.fault('it changes nothing. Add a key, as in { "follow_up.horizon_days" = 365 }.')
    for path, value in changes.items():
        table, place = own, at / ".".join(path)
        if any(path[: len(each)] == each for each in _SHARED):
            place.fault("this is the same for the whole run. Set it outside [scenarios].")
        elif any(path[: len(each)] == each for each in _NOT_RERUN):
            place.fault("a scenario gives the main estimates alone. Set this outside [scenarios].")
        elif has_given_source and path in (("source", "path"), ("source", "url")):
            place.fault("the claims were passed as source=, so this would change nothing. Remove one of the two.")
        else:
            for parent in path[:-1]:
                table = table.setdefault(parent, {})
                if not isinstance(table, dict):
                    place.fault(f"{parent} is not a table of keys. Set {parent} as a whole.")
                    break
            else:
                table[path[-1]] = value
    return own


def in_words(changes: Changes) -> str:
    return "; ".join(f"{'.'.join(path)} = {as_toml(value)}" for path, value in changes.items())
