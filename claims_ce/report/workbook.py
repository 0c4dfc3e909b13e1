"""Writes the workbook: numbers as numbers, and text as text."""

import io
import math
from decimal import Decimal
from typing import Any

import polars as pl
import xlsxwriter

from claims_ce.report.release import Release
from claims_ce.report.sheets import LONGEST_TEXT, Sheet, sheets_of
from claims_ce.report.wording import NOT_FOR_SHARING

_WIDEST = 90  # letters in a column
_HEADER_ROW = 3
_HEADER_LOOK = {"bold": True, "bottom": 1, "bg_color": "#F4F6F8", "text_wrap": True, "valign": "bottom"}


class _Book:
    def __init__(self, stream: io.BytesIO) -> None:
        self.book = xlsxwriter.Workbook(stream, {"in_memory": True})
        self.formats: dict[str, Any] = {}

    def format(self, **look: Any) -> Any:
        if (key := repr(look)) not in self.formats:
            self.formats[key] = self.book.add_format({"valign": "top"} | look)
        return self.formats[key]

    def text(self, page: Any, row: int, column: int, text: str, **look: Any) -> None:
        """Write text, never as a formula or a link. The library would take text in <r> tags for its own markup."""
        if text.startswith("<r>"):
            page.write_rich_string(row, column, text[0], self.format(), text[1:LONGEST_TEXT], self.format(**look))
        else:
            page.write_string(row, column, text[:LONGEST_TEXT], self.format(**look))

    def add(self, sheet: Sheet, alarms: list[str]) -> None:
        page, rows, headers = self.book.add_worksheet(sheet.name), sheet.rows, dict(sheet.headers)
        has_gap = pl.any_horizontal(pl.col(list(headers)).is_null())
        withheld = rows.select(has_gap & (pl.col("suppressed") if "suppressed" in rows else False)).to_series()
        if withheld.any():
            rows = rows.with_columns(withheld.replace_strict({True: "withheld"}, default=None).alias("`note"))
            headers["`note"] = "Note"
        about = " ".join([*(f"{alarm}." for alarm in alarms), sheet.about])
        self.text(page, 0, 0, sheet.name, bold=True, font_size=14)
        self.text(page, 1, 0, about, font_color="#B3261E" if alarms else "#56636F")
        for column, (name, header) in enumerate(headers.items()):
            self._add_column(page, column, header, rows[name], withheld)
        page.freeze_panes(_HEADER_ROW + 1, 1)
        page.set_landscape()
        page.fit_to_pages(1, 0)
        page.repeat_rows(_HEADER_ROW)

    def _add_column(self, page: Any, column: int, header: str, values: pl.Series, withheld: pl.Series) -> None:
        is_number = values.dtype.is_numeric() or values.dtype == pl.Object  # The latter has "<15" among counts.
        align = "right" if is_number else "left"
        self.text(page, _HEADER_ROW, column, header, align=align, **_HEADER_LOOK)
        longest = 12 if is_number else max(len(str(text)) for text in (*values.drop_nulls(), *header.split()))
        page.set_column(column, column, min(longest, _WIDEST) + 2)
        for row, (value, is_withheld) in enumerate(zip(values, withheld, strict=True), _HEADER_ROW + 1):
            if value is None and is_withheld and is_number:
                page.write_blank(row, column, None, self.format(bg_color="#E6E9EC"))
            elif isinstance(value, int | float | Decimal) and math.isfinite(value):
                page.write_number(row, column, float(value), self.format(num_format=_number_format(values.name, value)))
            elif value is not None:
                self.text(page, row, column, str(value), text_wrap=longest > _WIDEST, align=align)


def _number_format(column: str, value: float | Decimal) -> str:
    if column.endswith("share"):
        return "0.0%" if not 0 < value < 0.001 else "0.0000%"
    if column.startswith(("nbs", "probability")):
        return "0.000"
    size = abs(float(value))
    if size >= 100 or size == int(size):
        return "#,##0"
    return "0.0E+00" if size < 1e-4 else "0." + "0" * (2 - math.floor(math.log10(size)))


def workbook_of(release: Release) -> bytes:
    stream = io.BytesIO()
    book, alarms = _Book(stream), list(release.alarms)
    if release.counts.is_off:
        alarms.append(NOT_FOR_SHARING)
    with book.book:
        for sheet in sheets_of(release):
            book.add(sheet, alarms)
    return stream.getvalue()
