"""Code sets, from the study itself or from a CSV file."""

import codecs
import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from claims_ce.study.reading import Place, choice, label, named, several

SYSTEMS = ("icd9dx", "icd10dx", "icd9px", "icd10px", "hcpcs", "ndc", "drg", "revenue", "concept")
DESCENDANTS = "descendants"  # in a code set: these concepts, and all that descend from them
CodeSets = dict[str, dict[str, tuple[str, ...]]]


def pattern(value: Any, at: Place) -> Any:
    if not isinstance(value, str):
        return at.expected('the code in quotes, such as "0420": a number loses its zeros', value)
    cleaned = value.strip().upper()  # Its dot stays, since that can show a lost zero.
    if not re.fullmatch(r"\*|[A-Z0-9_]+[*$]?|\d{4,5}-\d{3,4}-(\d{1,2}|\*)", cleaned.replace(".", "")):
        return at.expected('one code, or a prefix and a final *, such as "E11*"; ranges are not read', value)
    return cleaned.rstrip(".")


def code_set(value: Any, at: Place) -> Any:
    if value == {}:
        return at.fault('the code set is empty. Add codes, such as { icd10dx = ["E11*"] }.')
    systems = named(several(pattern), choice(*SYSTEMS, DESCENDANTS))(value, at)
    for code in (systems or {}).get(DESCENDANTS) or ():
        _whole_concept(DESCENDANTS, code, at / DESCENDANTS)
    return systems


def _whole_concept(system: str, code: str, at: Place) -> None:
    if system == DESCENDANTS and code.endswith("*"):
        at.expected("a whole concept id: a prefix has no descendants", code)


def decode(content: bytes) -> str:
    """The text of a small file, however an editor saved it."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def read_code_file(path: Path, at: Place) -> CodeSets:
    """Code sets from a file with the columns code_set, system and code."""
    try:
        lines = decode(path.read_bytes()).replace("\x1a", "").splitlines()
    except OSError as error:
        at.fault(f"cannot read {path} ({error.strerror}). Correct the path; it is relative to the study file.")
        return {}
    wanted = ("code_set", "system", "code")
    for delimiter in ",;\t|":
        try:
            rows = [[cell.strip() for cell in row] for row in _records(lines, delimiter)]
        except csv.Error:
            continue
        for start, row in enumerate(rows[:50], 1):
            header = [cell.lower().replace(" ", "_") for cell in row]
            if set(wanted) <= set(header):
                return _code_rows(rows, start, [header.index(name) for name in wanted], Place(path.name, at.faults))
    at.fault(f"{path.name} has no header with {', '.join(wanted)}. Add those columns.")
    return {}


def _records(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    """A quoted value may run over lines, unless it would swallow one that is a whole row."""
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    for row in reader:
        own, start = lines[start : reader.line_num], reader.line_num
        if any(system in line.lower() for line in own[1:] for system in SYSTEMS if line.count(delimiter) >= 2):
            yield from (line.replace('"', "").split(delimiter) for line in own)
        else:
            yield from (row, *[[]] * (len(own) - 1))


def _code_rows(rows: list[list[str]], start: int, columns: list[int], file: Place) -> CodeSets:
    found: dict[str, dict[str, list[str]]] = {}
    for number, row in enumerate(rows[start:], start + 1):
        if any(row):
            at = Place(f"{file.path}, line {number}", file.faults)
            name, system, code = (row[column] if column < len(row) else "" for column in columns)
            name, system, code = label(name, at), choice(*SYSTEMS, DESCENDANTS)(system.lower(), at), pattern(code, at)
            if name and system and code:
                _whole_concept(system, code, at)
                found.setdefault(name, {}).setdefault(system, []).append(code)
    return {name: {system: tuple(codes) for system, codes in systems.items()} for name, systems in found.items()}
