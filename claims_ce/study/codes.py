"""Code sets, from the study itself or from a CSV file."""

import glob
import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from claims_ce.study.reading import KeyPath, choice, label, named, several
from claims_ce.support.decoding import read_text
from claims_ce.support.headers import TITLE_LINES, Header, column_key, header_of_lines, names_in

SYSTEMS = ("icd9dx", "icd10dx", "icd9px", "icd10px", "hcpcs", "ndc", "drg", "revenue", "concept")
DESCENDANTS = "descendants"  # in a code set: these concepts, and all that descend from them
_system = choice(*SYSTEMS, DESCENDANTS)
_SPARE_COLUMNS = 100  # A row of a code file may have more cells than its header.
CodeSets = dict[str, dict[str, tuple[str, ...]]]


def pattern(value: Any, at: KeyPath) -> Any:
    if not isinstance(value, str):
        return at.expected('the code in quotes, such as "0420": a number loses its zeros', value)
    cleaned = value.strip().upper()  # Its dot stays, since that can show a lost zero.
    if not re.fullmatch(r"\*|[A-Z0-9_]+[*$]?|\d{4,5}-\d{3,4}-(\d{1,2}|\*)", cleaned.replace(".", "")):
        return at.expected('one code, or a prefix and a final *, such as "E11*"; ranges are not read', value)
    return cleaned.rstrip(".")


def code_set(value: Any, at: KeyPath) -> Any:
    if value == {}:
        return at.fault('the code set is empty. Add codes, such as { icd10dx = ["E11*"] }.')
    systems = named(several(pattern), _system)(value, at)
    for code in (systems or {}).get(DESCENDANTS) or ():
        _require_whole_concept(DESCENDANTS, code, at / DESCENDANTS)
    return systems


def _require_whole_concept(system: str, code: str, at: KeyPath) -> None:
    if system == DESCENDANTS and code.endswith("*"):
        at.expected("a whole concept id: a prefix has no descendants", code)


def read_code_file(path: Path, at: KeyPath) -> CodeSets:
    """Return the code sets of a file with the columns code_set, system and code."""
    wanted = ("code_set", "system", "code")
    try:
        lines = read_text(path).replace("\x1a", "").split("\n")
        header = header_of_lines(lines, wanted)
        if header.known == len(wanted):
            columns = [list(map(column_key, header.names)).index(name) for name in wanted]
            return _code_rows(list(_rows(lines, header)), header.line, columns, KeyPath(path.name, at.faults))
        at.fault(
            f"{path.name} has no header with {', '.join(wanted)}. Add those columns, after up to {TITLE_LINES} title "
            "lines."
        )
    except OSError as error:
        at.fault(f"cannot read {path} ({error.strerror}). Correct the path; it is relative to the study file.")
    except UnicodeError:
        at.fault(f"{path.name} is not text in one encoding. Save it as UTF-8.")
    except duckdb.Error:
        at.fault(f"{path.name} cannot be read as delimited text. Check its quote marks.")
    return {}


def _rows(lines: list[str], header: Header) -> Iterator[list[str]]:
    """Yield a row for each line below the header, so that a fault can give its line.

    A quoted value may run over several lines. But if one of those looks like a row of codes, the quote was a stray.
    """
    delimiter, start = header.delimiter, header.line
    with TemporaryDirectory() as folder, duckdb.connect() as connection:
        copy = Path(folder, "codes")
        # DuckDB would skip a blank line, and the lines after it would lose their numbers.
        copy.write_bytes("".join(f"{line or delimiter}\n" for line in lines[start:]).encode())
        columns = {f"c{n}": "varchar" for n in range(len(header.names) + _SPARE_COLUMNS)}
        rows = connection.execute(
            """from read_csv(?, delim = ?, columns = ?, quote = '"', escape = '"', header = false, auto_detect = false,
                null_padding = true, strict_mode = false, parallel = false, hive_partitioning = false)""",
            [glob.escape(str(copy)), delimiter, columns],
        ).fetchall()
    for row in rows:
        quoted_lines = [line for cell in row if cell for line in cell.split("\n")[1:]]
        row_lines = lines[start : start + 1 + len(quoted_lines)]
        start += len(row_lines)
        if any(system in line.lower() for line in quoted_lines for system in SYSTEMS if line.count(delimiter) >= 2):
            yield from ([cell.strip(' "') for cell in names_in(line, delimiter)] for line in row_lines)
        else:
            yield [(cell or "").strip() for cell in row]
            yield from ([] for _ in row_lines[1:])


def _code_rows(rows: list[list[str]], start: int, columns: list[int], file: KeyPath) -> CodeSets:
    found: dict[str, dict[str, list[str]]] = {}
    for number, row in enumerate(rows, start + 1):
        if any(row):
            at = KeyPath(f"{file.path}, line {number}", file.faults)
            name, system, code = (row[column] if column < len(row) else "" for column in columns)
            name, system, code = label(name, at), _system(system.lower(), at), pattern(code, at)
            if name and system and code:
                _require_whole_concept(system, code, at)
                found.setdefault(name, {}).setdefault(system, []).append(code)
    return {name: {system: tuple(codes) for system, codes in systems.items()} for name, systems in found.items()}
