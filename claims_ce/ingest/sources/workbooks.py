"""Read the sheets of an Excel workbook, and find the cells that hold another value than Excel would show."""

import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from claims_ce.errors import DataError
from claims_ce.ingest.sources.files import BLOCK_BYTES

MAX_SHEET_ROWS = 1_048_576
# The groups are a cell's attributes, its formula and its value.
_FORMULA_OR_ERROR = re.compile(
    rb"<(?:\w+:)?c\b([^>]*)>\s*(?=<(?:\w+:)?(?:f\b|v>#))"
    rb"(<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>))?\s*(?:<(?:\w+:)?v\b[^>/]*>([^<]*))?"
)
_ADDRESS = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")


@contextmanager
def _workbook_errors(label: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, MemoryError, PermissionError, GeneratorExit):
        raise
    except BaseException:  # The reader's panics are no Exception.
        raise DataError(
            f"{label} is damaged, has a password, or is no Excel workbook. Fetch it again, or save it as .xlsx."
        ) from None


def sheets_of(path: Path, label: str) -> dict[str, bool]:
    """Return each sheet's name, with True if it is hidden.

    A workbook that cannot be opened has one sheet, so that it stops only a run that needs it.
    """
    try:
        with _workbook_errors(label), CalamineWorkbook.from_path(path) as book:
            sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            return {sheet.name: sheet.visible != SheetVisibleEnum.Visible for sheet in sheets}
    except DataError:
        return {path.stem: False}


def sheet_rows(path: Path, label: str, name: str) -> Iterator[list[Any]]:
    """Yield the rows from the sheet's first row and first column, even if those are empty."""
    with _workbook_errors(label), CalamineWorkbook.from_path(path) as book:
        sheet = book.get_sheet_by_name(name)
        if sheet.start is not None:
            yield from ([""] * (sheet.end[1] + 1 - len(row)) + row for row in sheet.iter_rows())  # type: ignore[index]


def cells_without_value(path: Path, label: str, sheet: str, columns: Collection[int], header_row: int) -> int:
    """Count the errors other than #N/A, and the formulas with no value, in these columns below the header.

    A program that writes formulas without working them out stores 0, and asks Excel to calculate on opening.
    """
    unknown = zeros = calculated = 0
    first_zero = ""
    with _workbook_errors(label), zipfile.ZipFile(path) as archive:
        xml_name, is_uncalculated = _xml_of(archive, sheet)
        for attributes, formula, value in _formulas_and_errors(archive, xml_name):
            address = _ADDRESS.search(attributes)
            if address and (_column_index(address[1]) not in columns or int(address[2]) <= header_row):
                continue
            if re.fullmatch(rb"#(?!N/A)[A-Z/0_]+[!?]", value) or not (value or b'"str"' in attributes):
                unknown += 1
            elif formula and is_uncalculated and value in (b"0", b"0.0"):
                zeros += 1
                if address and not first_zero:
                    first_zero = f" (cell {(address[1] + address[2]).decode()})"
            elif formula:
                calculated += 1
    if zeros and not calculated:
        raise DataError(
            f"{label}:{sheet}: {zeros:,} formulas were never calculated, and hold 0 in place of their value"
            f"{first_zero}. Open the workbook in Excel and save it, or write values in place of formulas."
        )
    return unknown + zeros


def _xml_of(archive: zipfile.ZipFile, sheet: str) -> tuple[str, bool]:
    """Return the file that holds the sheet, and whether the workbook says that its formulas are yet to calculate."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    [entry] = [each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet]
    [link] = [value for key, value in entry.attrib.items() if key.endswith("}id")]
    [target] = [each.attrib["Target"] for each in links if each.get("Id") == link]
    is_uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    return target[1:] if target.startswith("/") else f"xl/{target}", is_uncalculated


def _formulas_and_errors(archive: zipfile.ZipFile, xml_name: str) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Yield each cell that has a formula or an error. The workbook's shared files are read to test their checksums."""
    for name in (xml_name, *(name for name in archive.namelist() if "worksheets/" not in name)):
        with archive.open(name) as stream:
            rest = b""
            while block := stream.read(BLOCK_BYTES):
                if name == xml_name:
                    rows, _, rest = (rest + block).rpartition(b"row>")
                    if re.search(rb"[<:]f\b|v>#", rows):  # Most blocks have neither, and this search is faster.
                        yield from _FORMULA_OR_ERROR.findall(rows)


def _column_index(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
