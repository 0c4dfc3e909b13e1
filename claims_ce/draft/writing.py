"""Turn a draft's keys into the lines of a study file, none of them long."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import tomlkit

from claims_ce.draft.keys import Choice, CommentedList, Keys
from claims_ce.study.choices import CHOOSE
from claims_ce.support.toml import as_toml

_WIDTH = 116  # This leaves room for the "# " before a candidate's lines.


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
    """Return the lines with the evidence beside them if it fits there, and otherwise above them."""
    notes = comment(evidence)
    if len(lines) == len(notes) == 1 and len(lines[0]) + len(notes[0]) < _WIDTH - 1:
        return [f"{lines[0]}  {notes[0]}"]
    indent = " " * (len(lines[0]) - len(lines[0].lstrip()))
    return [*(indent + note for note in notes), *lines]


def _choice(key: str, choice: Choice, doubt: str) -> Iterator[str]:
    """Yield the doubt, a marker that stops the study, and each candidate as lines to uncomment."""
    candidates = [_with_comment(list(lines_of(each)), each.note) for each in choice.candidates if each.values]
    yield from comment(f"CHOOSE: {doubt}" if doubt.endswith("?") else f"CHOOSE: {doubt.rstrip('.')}.")
    deleting = [f"Or only delete it: {each.note}." for each in choice.candidates if not each.values]
    yield from comment(" ".join([_advice(key, len(candidates)), *deleting]))
    words = dict.fromkeys(word for each in choice.candidates for word in _hint_words(each))
    hint = as_toml(textwrap.shorten(", ".join(words), 90 - len(key), placeholder=" ...") or "your own")
    yield f"{key} = {hint}" if key == CHOOSE else f"{key} = {{ {CHOOSE} = {hint} }}"
    needs_dividers = any(len(lines) > 1 for lines in candidates)
    for index, lines in enumerate(candidates):
        if index and needs_dividers:
            yield "#"
        yield from (f"# {line}" for line in lines)
    yield ""


def _advice(key: str, candidates: int) -> str:
    if key == CHOOSE:
        return "Uncomment one of the blocks below."
    if not candidates:
        return "Put your own value in place of the next line."
    return f"Delete the next line, and uncomment {'one candidate below it' if candidates > 1 else 'what follows'}."


def _hint_words(candidate: Keys) -> Iterator[str]:
    """Yield the few words by which a marker recalls a candidate: its table and columns, or else its key."""
    main_keys = [key for key in candidate.values if key not in ("person_id", "ignore_files")]
    for key in main_keys[:3] or candidate.values:
        value = candidate.values[key]
        elements = list(value)[:3] if isinstance(value, list | CommentedList) else [value]
        for element in elements:
            name = element.get("column") if isinstance(element, Mapping) else element
            yield name if isinstance(name, str) and key not in ("select", "decimal") else key


def _assignment(key: str, value: Any) -> list[str]:
    """Return one line if that is short. Otherwise a table takes dotted keys, and a list or a text takes more lines."""
    if isinstance(value, CommentedList):
        entries = (_with_comment([f"  {as_toml(name)},"], reason) for name, reason in value.items())
        return [f"{key} = [", *(line for entry in entries for line in entry), "]"]
    one_line = f"{key} = {as_toml(value)}"
    if len(one_line) <= _WIDTH:
        return [one_line]
    if isinstance(value, Mapping):
        parts = (_assignment(f"{key}.{tomlkit.key(name).as_string()}", each) for name, each in value.items())
        return [line for part in parts for line in part]
    if isinstance(value, list):
        return [f"{key} = [", *_wrapped([piece for each in value for piece in _pieces(each)], " "), "]"]
    words = re.findall(r"\S{1,60}\s*|\s+", value)
    escaped = [json.dumps(word, ensure_ascii=False)[1:-1] for word in words]
    return [f'{key} = """\\', *(f"{line}\\" for line in _wrapped(escaped, "")), '  """']


def _pieces(element: Any) -> list[str]:
    """Return a list's element, cut where a line may end. TOML allows that only inside a list."""
    whole = f"{as_toml(element)},"
    if len(whole) < _WIDTH - 2 or not isinstance(element, Mapping) or "values" not in element:
        return [whole]
    start = f"{{ column = {as_toml(element['column'])}, values = ["
    return [start, *(f"{as_toml(each)}," for each in element["values"]), "] },"]


def _wrapped(pieces: list[str], separator: str) -> list[str]:
    """Return indented lines, each with as many of the pieces as fit."""
    lines: list[str] = []
    for piece in pieces:
        if lines and len(lines[-1]) + len(piece) < _WIDTH - 1:
            lines[-1] += separator + piece
        else:
            lines.append(f"  {piece}")
    return lines
