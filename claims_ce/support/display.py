"""Titled tables and notes, as text for a terminal or as HTML for a notebook."""

import math
import textwrap
from collections.abc import Mapping
from decimal import Decimal
from html import escape
from typing import Any

import polars as pl

Section = tuple[str, pl.DataFrame | list[str]]


def number(value: object) -> str:
    """Three significant digits for small numbers, and whole units for large ones."""
    if value is None:
        return "-"
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return str(value)
    size = abs(float(value))
    if not math.isfinite(size):
        return "-" if math.isnan(size) else "infinity" if value > 0 else "-infinity"
    if 0 < size < 1e-4:
        return f"{value:.0e}"
    if size >= 1_000 or value == int(value):
        return f"{value:,.0f}"
    return f"{value:.{max(0, min(6, 2 - math.floor(math.log10(size))))}f}"


def interval(row: Mapping[str, Any], name: str) -> str:
    """An estimate with its limits, from the columns name, name_lower and name_upper."""
    values = [row[name], row[f"{name}_lower"], row[f"{name}_upper"]]
    value, lower, upper = (f"{each:.3f}" if name == "nbs" and each is not None else number(each) for each in values)
    return value if values[1] is None else f"{value} ({lower} to {upper})"


def as_text(sections: list[Section]) -> str:
    blocks = []
    for title, body in sections:
        if isinstance(body, list):
            lines = [textwrap.fill(note, 110, initial_indent="- ", subsequent_indent="  ") for note in body]
        else:
            columns = []
            for series in body:
                cells = [series.name.replace("_", " "), *map(number, series)]
                align = str.rjust if series.dtype.is_numeric() else str.ljust
                columns.append([align(cell, max(map(len, cells))) for cell in cells])
            lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)] if body.height else []
        if lines:
            blocks.append(title + "\n" + textwrap.indent("\n".join(lines), "  "))
    return "\n\n".join(blocks)


def as_html(sections: list[Section]) -> str:
    blocks = []
    for title, body in sections:
        if isinstance(body, list):
            content = "<ul>" + "".join(f"<li>{escape(note)}</li>" for note in body) + "</ul>"
        else:
            rows = ["".join(f"<th>{escape(name.replace('_', ' '))}</th>" for name in body.columns)]
            rows += ["".join(f"<td>{escape(number(cell))}</td>" for cell in row) for row in body.iter_rows()]
            content = "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"
        if len(body):
            blocks.append(f"<h4>{escape(title)}</h4>{content}")
    return "".join(blocks)


class Displayable:
    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())
