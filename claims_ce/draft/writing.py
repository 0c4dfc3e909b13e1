"""Turns a draft's keys into the lines of a study file, none of them long."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tomlkit

from claims_ce.draft.keys import Causes, Choice, Keys
from claims_ce.study.choices import CHOOSE
from claims_ce.support.toml import as_toml

_WIDTH = 116  # A candidate's lines gain "# ".


def lines_of(keys: Keys) -> Iterator[str]:
    if keys.title:
        yield f"\n{keys.title}"
    for key, value in keys.values.items():
        evidence = keys.evidence.get(key, "")
        if isinstance(value, Choice):
            yield from _choice(key, value, evidence)
        else:
            yield from _with_comment(_assignment(key, value), evidence)


def comment(text: str) -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return [f"# {line}" for line in textwrap.wrap(printable, _WIDTH - 4, break_on_hyphens=False)]


def _with_comment(lines: list[str], evidence: str) -> list[str]:
    notes = comment(evidence)
    if len(lines) == len(notes) == 1 and len(lines[0]) + len(notes[0]) < _WIDTH - 1:
        return [f"{lines[0]}  {notes[0]}"]
    indent = " " * (len(lines[0]) - len(lines[0].lstrip()))
    return [*(indent + note for note in notes), *lines]


def _choice(key: str, choice: Choice, doubt: str) -> Iterator[str]:
    """Yields the doubt, a marker that stops the study, and each candidate as lines to uncomment."""
    blocks = [_candidate(each) for each in choice.candidates if each.values]
    if key == CHOOSE:
        advice = "Uncomment one of the blocks below."
    elif blocks:
        advice = "Delete the next line, and uncomment " + ("one candidate below it." if blocks[1:] else "what follows.")
    else:
        advice = "Put your own value in place of the next line."
    advice += "".join(f" Or only delete it: {each.note}." for each in choice.candidates if not each.values)
    names = dict.fromkeys(name for each in choice.candidates for name in _names(each))
    hint = as_toml(textwrap.shorten(", ".join(names), 90 - len(key), placeholder=" ...") or "your own")
    yield from comment(f"CHOOSE: {doubt.rstrip('.')}{'.' * (not doubt.endswith('?'))}")
    yield from comment(advice)
    yield f"{key} = {hint}" if key == CHOOSE else f"{key} = {{ {CHOOSE} = {hint} }}"
    for number, block in enumerate(blocks):
        if number and any(each[1:] for each in blocks):
            yield "#"
        yield from (f"# {line}" for line in block)
    yield ""


def _candidate(keys: Keys) -> list[str]:
    lines = list(lines_of(keys))
    return _with_comment(lines, keys.note)


def _names(keys: Keys) -> Iterator[str]:
    """Yields the few words by which a marker recalls a candidate: its table and columns, or else its key."""
    for key in [key for key in keys.values if key not in ("person_id", "ignore_files")][:3] or keys.values:
        value = keys.values[key]
        for each in list(value)[:3] if isinstance(value, list | Causes) else [value]:
            name = each.get("column") if isinstance(each, Mapping) else each
            yield name if isinstance(name, str) and key not in ("select", "decimal") else key


def _assignment(key: str, value: Any) -> list[str]:
    """Returns one line if that is short. Otherwise a table takes dotted keys, and a list or a text takes more lines."""
    if isinstance(value, Causes):
        entries = (_with_comment([f"  {as_toml(name)},"], cause) for name, cause in value.items())
        return [f"{key} = [", *(line for entry in entries for line in entry), "]"]
    if len(line := f"{key} = {as_toml(value)}") <= _WIDTH:
        return [line]
    if isinstance(value, Mapping):
        parts = (_assignment(f"{key}.{tomlkit.key(name).as_string()}", each) for name, each in value.items())
        return [line for part in parts for line in part]
    if isinstance(value, list):
        return [f"{key} = [", *_filled([piece for each in value for piece in _pieces(each, ",")], " "), "]"]
    words = re.findall(r"\S{1,60}\s*|\s+", value)
    escaped = [json.dumps(word, ensure_ascii=False)[1:-1] for word in words]
    return [f'{key} = """\\', *(f"{line}\\" for line in _filled(escaped, "")), '  """']


def _pieces(value: Any, end: str) -> list[str]:
    """Returns a list's element, cut where a line may end: TOML allows that only inside a list."""
    if len(whole := as_toml(value) + end) < _WIDTH - 2 or not isinstance(value, Mapping) or "values" not in value:
        return [whole]
    start = f"{{ column = {as_toml(value['column'])}, values = ["
    return [start, *(f"{as_toml(each)}," for each in value["values"]), f"] }}{end}"]


def _filled(pieces: list[str], gap: str) -> list[str]:
    lines: list[str] = []
    for piece in pieces:
        if lines and len(lines[-1]) + len(piece) < _WIDTH - 1:
            lines[-1] += gap + piece
        else:
            lines.append(f"  {piece}")
    return lines
