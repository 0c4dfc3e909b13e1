"""Excel workbooks: their sheets, and each sheet's rows."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum

from claims_ce.errors import DataError

FULL_SHEET = 1_048_576
_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml")
# An error such as #REF!, other than #N/A, or a formula that was saved without its value.
_UNKNOWN_CELL = re.compile(rb"<v>#(?!N/A)[A-Z/0_]+[!?]</v>|</f>(<v ?/>|<v></v>)?</c>")
_TEXT_FORMULA = re.compile(rb't="str"[^>]*><f[^<]*</f>(<v ?/>|<v></v>)</c>')


@contextmanager
def _undamaged(label: str) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, MemoryError, PermissionError, GeneratorExit):
        raise
    except BaseException:  # The reader's panics are no Exception.
        raise DataError(
            f"{label} is damaged, has a password, or is no Excel workbook. Fetch it again, or save it as .xlsx."
        ) from None


def sheet_names(path: Path, label: str) -> list[str]:
    """A workbook that cannot be opened has one sheet, so that it stops only a run that needs it."""
    try:
        with _undamaged(label), CalamineWorkbook.from_path(path) as book:
            return [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    except DataError:
        return [path.stem]


def unknown_cells(path: Path, label: str) -> int:
    """How many cells the reader takes as empty although they are not. Reading them all also checks the file."""
    count = 0
    with _undamaged(label), zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as part:
                rest = b""
                while block := part.read(1 << 22):
                    if _SHEET_PART.fullmatch(name):
                        cells, end, rest = (rest + block).rpartition(b"</c>")
                        count += len(_UNKNOWN_CELL.findall(cells + end)) - len(_TEXT_FORMULA.findall(cells + end))
    return count


def sheet_rows(path: Path, label: str, name: str) -> Iterator[list[Any]]:
    """From the sheet's first row, even if that is empty."""
    with _undamaged(label), CalamineWorkbook.from_path(path) as book:
        sheet = book.get_sheet_by_name(name)
        if sheet.start is not None:
            yield from sheet.iter_rows()
