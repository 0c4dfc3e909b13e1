"""Finds the header of a table among its first lines, by the names of the columns that are wanted."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

DELIMITERS = ",;\t|"
TITLE_LINES = 99
NO_HEADER = f"No line of it looks like the header, which can follow up to {TITLE_LINES} title lines."


class Header(NamedTuple):
    names: tuple[str, ...]
    line: int  # from 1
    known: int  # how many of the wanted columns it names
    delimiter: str = ""


def column_key(name: str) -> str:
    """Return the form in which column names are compared: lower case, with underscores for spaces and hyphens."""
    return re.sub(r"[\s\-_]+", "_", name.strip(" \t\r\n\ufeff\xa0\"'").lower())


def names_in(line: str, delimiter: str) -> list[str]:
    """Return the names that a line would give as a header. A name in quotes may hold the delimiter."""
    mark = re.escape(delimiter)
    cells = re.findall(rf'{mark}(?: *"((?:[^"]|"")*+)" *(?={mark}|$)|([^{mark}]*))', delimiter + line.rstrip("\r\n"))
    return [quoted.replace('""', '"') or plain.lstrip(" ") for quoted, plain in cells]


def header_of_rows(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> Header:
    """Return the row that names the most of the wanted columns, or else the first full row of the usual width."""
    return _best(rows, wanted, "")[1]


def header_of_lines(lines: Sequence[str], wanted: Collection[str]) -> Header:
    """Return the same for lines of text, with the delimiter that gives the best header."""
    first = lines[: TITLE_LINES + 1]
    return max(_best([names_in(line, each) for line in first], wanted, each) for each in DELIMITERS)[1]


def _best(rows: Sequence[Sequence[str]], wanted: Collection[str], delimiter: str) -> tuple[tuple[object, ...], Header]:
    """Return the likeliest header among the rows, after the score by which it ranks against other delimiters'."""
    widths = Counter(len(row) for row in rows if any(row))
    usual_width = max(widths, key=widths.__getitem__, default=None)
    candidates = []
    for line, row in enumerate(rows, 1):
        known = len({column_key(cell) for cell in row}.intersection(wanted))
        # A header can lack one name, as over the index of a frame.
        filled = min(sum(map(bool, row)), max(2, len(row) - 1)) if len(row) == usual_width else 0
        candidates.append(
            ((known, 0 if known else filled, -line, delimiter), Header(tuple(row), line, known, delimiter))
        )
    return max(candidates)
