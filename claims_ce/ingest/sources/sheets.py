"""The sheets of an Excel workbook, and whether Excel shows them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from claims_ce.errors import DataError


@contextmanager
def undamaged(label: str) -> Iterator[None]:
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
        with undamaged(label), CalamineWorkbook.from_path(path) as book:
            sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            return {sheet.name: sheet.visible != SheetVisibleEnum.Visible for sheet in sheets}
    except DataError:
        return {path.stem: False}
