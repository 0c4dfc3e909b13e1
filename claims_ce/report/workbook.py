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
from claims_ce.support.cautions import alarms_of

_WIDEST = 90


class _Book:
    def __init__(self, stream: io.BytesIO) -> None:
        self.book = xlsxwriter.Workbook(stream, {"in_memory": True})
        self.formats: dict[str, Any] = {}

    def format(self, **look: Any) -> Any:
        if (key := repr(look)) not in self.formats:
            self.formats[key] = self.book.add_format({"valign": "top"} | look)
        return self.formats[key]

    def text(self, page: Any, row: int, column: int, text: str, **look: Any) -> None:
        """Never a formula or a link. The writer would take text in <r> tags for its own markup."""
        if text.startswith("<r>"):
            page.write_rich_string(row, column, text[0], self.format(), text[1:LONGEST_TEXT], self.format(**look))
        else:
            page.write_string(row, column, text[:LONGEST_TEXT], self.format(**look))

    def add(self, sheet: Sheet, alarms: list[str]) -> None:
        page, rows, headers = self.book.add_worksheet(sheet.name), sheet.rows, dict(sheet.headers)
        hidden = rows["suppressed"] if "suppressed" in rows.columns else pl.Series([False] * rows.height)
        hidden &= rows.select(pl.any_horizontal(pl.col(list(headers)).is_null())).to_series()
        if hidden.any():
            rows, headers["`note"] = (
                rows.with_columns(hidden.replace_strict({True: "withheld"}, default=None).alias("`note")),
                "Note",
            )
        self.text(page, 0, 0, sheet.name, bold=True, font_size=14)
        self.text(
            page,
            1,
            0,
            " ".join([*(f"{alarm}." for alarm in alarms), sheet.about]),
            font_color="#B3261E" if alarms else "#56636F",
        )
        for column, (name, header) in enumerate(headers.items()):
            values = rows[name]
            is_number = values.dtype.is_numeric() or values.dtype == pl.Object  # The latter has "<15" among counts.
            look = {"bold": True, "bottom": 1, "bg_color": "#F4F6F8", "text_wrap": True, "valign": "bottom"}
            self.text(page, 3, column, header, align="right" if is_number else "left", **look)
            longest = 12 if is_number else max(map(len, map(str, [*values.drop_nulls(), *header.split()])))
            page.set_column(column, column, min(longest, _WIDEST) + 2)
            for row, (value, is_hidden) in enumerate(zip(values, hidden, strict=True), 4):
                if value is None:
                    page.write_blank(
                        row, column, None, self.format(bg_color="#E6E9EC") if is_hidden and is_number else None
                    )
                elif isinstance(value, int | float | Decimal) and math.isfinite(value):
                    page.write_number(row, column, float(value), self.format(num_format=_number_format(name, value)))
                else:
                    self.text(
                        page,
                        row,
                        column,
                        str(value),
                        text_wrap=longest > _WIDEST,
                        align="right" if is_number else "left",
                    )
        page.freeze_panes(4, 1)
        page.set_landscape()
        page.fit_to_pages(1, 0)
        page.repeat_rows(3)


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
    book, alarms = _Book(stream), alarms_of(release.tables)
    if release.counts.is_off:
        alarms.append(NOT_FOR_SHARING)
    with book.book:
        for sheet in sheets_of(release):
            book.add(sheet, alarms)
    return stream.getvalue()
