"""A sheet of an Excel workbook: its rows, and the cells that hold another value than Excel would show."""

import re
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from claims_ce.errors import DataError
from claims_ce.ingest.sources.sheets import undamaged

FULL_SHEET = 1_048_576
# A cell that has a formula or an error: its attributes, its formula and its value.
_ODD_CELL = re.compile(
    rb"<(?:\w+:)?c\b([^>]*)>\s*(?=<(?:\w+:)?(?:f\b|v>#))"
    rb"(<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>))?\s*(?:<(?:\w+:)?v\b[^>/]*>([^<]*))?"
)
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")


def sheet_rows(path: Path, label: str, name: str) -> Iterator[list[Any]]:
    """Yield the rows from the sheet's first row and first column, even if those are empty."""
    with undamaged(label), CalamineWorkbook.from_path(path) as book:
        sheet = book.get_sheet_by_name(name)
        if sheet.start is not None:
            yield from ([""] * (sheet.end[1] + 1 - len(row)) + row for row in sheet.iter_rows())  # type: ignore[index]


def cells_without_value(path: Path, label: str, sheet: str, columns: Collection[int], header_row: int) -> int:
    """Count the errors other than #N/A, and the formulas with no value, in these columns below the header.

    A program that writes formulas without working them out stores 0, and asks Excel to calculate on opening.
    """
    found: Counter[str] = Counter()
    first_zero = ""
    with undamaged(label), zipfile.ZipFile(path) as archive:
        part, is_uncalculated = _part_of(archive, sheet)
        for attributes, formula, value in _odd_cells(archive, part):
            place = _PLACE.search(attributes)
            if place and (_column_number(place[1]) not in columns or int(place[2]) <= header_row):
                continue
            if re.fullmatch(rb"#(?!N/A)[A-Z/0_]+[!?]", value) or not (value or b'"str"' in attributes):
                found["unknown"] += 1
            elif formula:
                is_zero = is_uncalculated and value in (b"0", b"0.0")
                found["zero" if is_zero else "calculated"] += 1
                first_zero = first_zero or (f" (cell {(place[1] + place[2]).decode()})" if is_zero and place else "")
    if found["zero"] and not found["calculated"]:
        raise DataError(
            f"{label}:{sheet}: {found['zero']:,} formulas were never calculated, and hold 0 in place of their value"
            f"{first_zero}. Open the workbook in Excel and save it, or write values in place of formulas."
        )
    return found["unknown"] + found["zero"]


def _part_of(archive: zipfile.ZipFile, sheet: str) -> tuple[str, bool]:
    """Return the file that holds the sheet, and whether the workbook says that its formulas are yet to calculate."""
    book, links = (ElementTree.fromstring(archive.read(f"xl/{n}")) for n in ("workbook.xml", "_rels/workbook.xml.rels"))
    [entry] = [each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet]
    [link] = [value for key, value in entry.attrib.items() if key.endswith("}id")]
    [target] = [each.attrib["Target"] for each in links if each.get("Id") == link]
    is_uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    return target[1:] if target.startswith("/") else f"xl/{target}", is_uncalculated


def _odd_cells(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Yield what `_ODD_CELL` finds. The parts that all sheets share are read too, which tests their checksums."""
    for name in (part, *(name for name in archive.namelist() if "worksheets/" not in name)):
        with archive.open(name) as stream:
            rest = b""
            while block := stream.read(1 << 22):
                if name == part:
                    rows, _, rest = (rest + block).rpartition(b"row>")
                    yield from _ODD_CELL.findall(rows) if re.search(rb"[<:]f\b|v>#", rows) else ()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1
