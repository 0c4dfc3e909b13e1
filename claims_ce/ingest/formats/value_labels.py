"""Tells which labelled numbers of a Stata file are text that `encode` has numbered, each file in its own way."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from claims_ce.ingest.layouts.tables import TYPES, RawTable
from claims_ce.study.source import Source
from claims_ce.support.headers import column_key


def encoded_text(
    labelled: Mapping[str, Mapping[Any, str]], table: RawTable, source: Source
) -> dict[str, dict[int, str]]:
    """Return the labels of the columns whose values are their labels, and not their numbers."""
    kinds = {spelling: column.kind for column in table.columns.values() for spelling in column.spellings}
    found = {}
    for name, written in labelled.items():
        labels = {int(key): text for key, text in written.items() if not isinstance(key, str)}  # less .a, .b, …
        kind = kinds.get(column_key(name), "own" if table.columns else "text")
        if labels and _are_values(labels, kind, set(_declared(asdict(source), column_key(name)))):
            found[name] = labels
    return found


def _are_values(labels: dict[int, str], kind: str, declared: set[str]) -> bool:
    numbers = sorted(labels)
    texts = [labels[number] for number in numbers]
    if kind == "own" or declared & {text.upper() for text in texts}:
        return kind != "own"
    if declared & set(map(str, numbers)) or numbers[0] not in (0, 1) or numbers[-1] - numbers[0] >= len(numbers):
        return False
    if kind in TYPES:  # Labels such as "none" or "30 days" describe their numbers.
        return all(re.fullmatch(r"[\W\d]*|\d+\W?[A-Za-z]{3}\W?\d+|NA|NULL", text) for text in texts)
    if kind == "text":  # The numbers of a code book, such as 1 for male and 2 for female, are seldom in this order.
        return numbers[0] == 1 and texts == sorted(texts)
    return not any(" " in text.strip() for text in texts)


def _declared(keys: Any, column: str) -> Iterator[str]:
    """Yield the values that the mapping declares for a column of that name, in capitals."""
    if isinstance(keys, Mapping):
        if isinstance(name := keys.get("column"), str) and column_key(name) == column:
            yield from map(str.upper, keys.get("values") or ())
        if isinstance(flags := keys.get("flags"), tuple) and column in map(column_key, flags):
            yield from map(str.upper, keys["covered_as"])
    if isinstance(keys, Mapping | tuple):
        for each in keys.values() if isinstance(keys, Mapping) else keys:
            yield from _declared(each, column)
