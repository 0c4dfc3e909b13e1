"""Titled tables and notes, as text for a terminal or as HTML for a notebook."""

import math
import textwrap
from collections.abc import Mapping
from decimal import Decimal
from html import escape
from typing import Any

import polars as pl

Section = tuple[str, pl.DataFrame | list[str]]
WITHHELD = "withheld"


def number(value: object) -> str:
    """Return the value as text, with three significant digits if it is small and in whole units if it is large."""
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
    return _decimals(float(value), max(0, min(6, 2 - math.floor(math.log10(size)))))


def _decimals(value: float, places: int) -> str:
    """Return the value with so many decimals, or fewer if it has no more: final zeros would hide that it is rounded."""
    text = f"{value:.{places}f}"
    return text.rstrip("0").rstrip(".") if places and float(text) == value else text


def cell(row: Mapping[str, Any], name: str, absent: str = "-") -> str:
    """Return one value as text, which may be withheld."""
    return number(row[name]) if row[name] is not None else WITHHELD if row.get("suppressed") else absent


def interval(row: Mapping[str, Any], name: str) -> str:
    """Return an estimate with its limits, from name_lower and name_upper if the row has them, or lower and upper."""
    prefix = f"{name}_" if f"{name}_lower" in row else ""
    values = [row[name], row[f"{prefix}lower"], row[f"{prefix}upper"]]
    if values[0] is None and row.get("suppressed"):
        return WITHHELD
    value, lower, upper = (
        _decimals(each, 3) if name == "nbs" and each is not None else number(each) for each in values
    )
    return value if values[1] is None else f"{value} ({lower} to {upper})"


def outcome_unit(row: Mapping[str, Any]) -> str:
    """Return the unit of a row of the table of outcomes."""
    unit = {"time": "years", "flag": "share", "absence": "share", "days": "days"}.get(row["kind"], "")
    return f"{unit} per {row['per_days']:g} days".strip() if row["per_days"] else unit


def _with_unit(row: Mapping[str, Any]) -> str:
    unit = outcome_unit(row)
    return f"{row['outcome']} ({unit})" if unit else str(row["outcome"])


def outcome_rows(outcomes: pl.DataFrame) -> list[dict[str, str]]:
    """Return a row of text for each outcome and compared arm, or for one group its mean of each outcome."""
    rows = []
    for _, arms in outcomes.group_by("outcome", maintain_order=True):
        reference, *compared = arms.to_dicts()
        if not compared:
            rows.append({"outcome": _with_unit(reference), "mean": interval(reference, "mean")})
        for row in compared:
            rows.append(
                {
                    "outcome": _with_unit(row),
                    "arm": row["arm"],
                    "mean": interval(row, "mean"),
                    "reference_mean": interval(reference, "mean"),
                    "difference": interval(row, "difference"),
                }
            )
    return rows


def hazard_ratio_rows(ratios: pl.DataFrame) -> pl.DataFrame:
    """Return a row of text for each hazard ratio."""
    texts = pl.Series([interval(row, "estimate") for row in ratios.to_dicts()], dtype=pl.String)
    return ratios.select("outcome", "arm", "reference", ratio=texts)


class UntruncatedFrame(pl.DataFrame):
    """A frame that prints every column and row."""

    def __str__(self) -> str:
        with pl.Config(tbl_cols=-1, tbl_rows=-1, tbl_width_chars=-1, fmt_str_lengths=200, float_precision=4):
            return super().__str__()

    def _repr_html_(self, *, _from_series: bool = False) -> str:
        with pl.Config(tbl_cols=-1, tbl_rows=-1, fmt_str_lengths=200):
            return super()._repr_html_()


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
