"""Copy a SAS or Stata file to Parquet, a chunk at a time."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow.parquet

from claims_ce.errors import DataError, StudyError
from claims_ce.ingest.layouts.tables import TYPES, RawTable, column_key
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import Source
from claims_ce.support.progress import advance

CELLS_AT_ONCE = 5_000_000
# Both programs store a time as a count since 1960, and only a column's display format says of what.
_UNITS_IN_A_DAY = {
    r"(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY)[BCDNPS]?[\d.]*": 1,
    r"(DATE|NLDATE|(E|B|IS)8601DA|(WEEK|WORD)DAT[EX]|JULIAN|MONYY|YYMON)[\d.]*": 1,
    r"(DATETIME|NLDATM|DATEAMPM|MDYAMPM|DTDATE|(E|B|IS)8601D[TN])[\d.]*": 86_400,
    r"%-?t?d.*": 1,
    r"%-?t[cC].*": 86_400_000,
}
_DAYS_FROM_1960_TO_1970 = 3_653
_STORED_AS = {"string": pl.String(), "float": pl.Float32()}  # Single precision shows that a long id has lost digits.
_MAX_DAYS, _DAY_IN_YEAR_53 = 3_000_000, -700_000  # from 1970


def statistical_to_parquet(work: Workspace, path: Path, label: str, table: RawTable, source: Source) -> Path:
    """Return a copy of the columns that the table needs, with their dates and labels decoded."""
    metadata = metadata_of(path, label)
    names, target = metadata.column_names, work.new_folder() / "copy.parquet"
    if not (table.keeps_other_columns or table.lacks_columns(map(column_key, names))):
        names = [name for name in names if column_key(name) in table.spellings]
    labelled = {name: labels for name, labels in metadata.variable_value_labels.items() if name in names}
    texts = _encoded_text(labelled, table, source)
    if table.name == "person":  # A covariate that keeps its numbers may still be a category, as its labels show.
        for name in labelled.keys() - texts.keys():
            key = json.dumps([column_key(name), list(labelled[name].items())])
            work.execute("insert into tally values ('value labels', ?, 1)", key)
    formats = metadata.original_variable_types
    types = {name: _STORED_AS.get(metadata.readstat_variable_types[name], pl.Float64()) for name in names}
    columns = [
        _labelled(name, texts[name]) if name in texts else _decoded(name, types[name], formats[name] or "")
        for name in names
    ]
    chunk_rows, offset, stated_rows = max(1, CELLS_AT_ONCE // len(names)), 0, metadata.number_rows or 0
    with pyarrow.parquet.ParquetWriter(target, pl.DataFrame(schema=types).select(columns).to_arrow().schema) as writer:
        while True:
            values, _ = _read(path, label, usecols=names, row_offset=offset, row_limit=chunk_rows)
            chunk = pl.DataFrame(values, types, strict=False)
            writer.write_table(chunk.select(columns).to_arrow())
            offset += chunk.height
            advance(f"ingest {label}", offset, stated_rows)
            if chunk.height < chunk_rows or offset == stated_rows:
                break
    if offset < stated_rows:
        raise DataError(f"{label} is cut off, after {offset:,} of its {stated_rows:,} rows. Fetch it again.")
    return target


def metadata_of(path: Path, label: str) -> Any:
    """Return what the file says of its columns, without reading a row."""
    return _read(path, label, metadataonly=True)[1]


def _read(path: Path, label: str, **options: Any) -> tuple[Any, Any]:
    try:
        import pyreadstat
    except ImportError:
        raise StudyError(f'{label} needs the SAS and Stata reader. Install it: pip install ".[sas]".') from None
    read: Any = pyreadstat.read_dta if path.suffix.lower() == ".dta" else pyreadstat.read_sas7bdat
    try:
        values, metadata = read(str(path), output_format="dict", disable_datetime_conversion=True, **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        cause = "its text is not in the encoding that it declares" if isinstance(error, UnicodeError) else error
        raise DataError(f"{label} cannot be read ({cause}). Export it again, or as CSV.") from None
    return values, metadata


def _labelled(name: str, labels: dict[int, str]) -> pl.Expr:
    """Return the column as text, with each number replaced by its label."""
    number = pl.col(name).cast(pl.Float64).fill_nan(None)
    return number.cast(pl.String).str.strip_suffix(".0").replace({str(key): text for key, text in labels.items()})


def _decoded(name: str, stored: pl.DataType, display_format: str) -> pl.Expr:
    """Return the column as dates or months if its display format says so, and with nulls for empty text."""
    column = pl.col(name)
    if stored == pl.String:
        return column.replace("", None)
    count = column.cast(pl.Float64).fill_nan(None)
    if re.match(r"%-?tm", display_format):
        months = count.cast(pl.Int64)
        return pl.format("{}-{}", 1960 + months // 12, (1 + months % 12).cast(pl.String).str.zfill(2)).alias(name)
    for formats, units in _UNITS_IN_A_DAY.items():
        if re.fullmatch(formats, display_format, re.IGNORECASE):
            days = count // units - _DAYS_FROM_1960_TO_1970
            # A count that is no date becomes one too early to be valid. A late one would pass for an open end.
            days = pl.when(days.abs() > _MAX_DAYS).then(_DAY_IN_YEAR_53).otherwise(days).alias(name)
            return days.cast(pl.Int32).cast(pl.Date)
    return column


def _encoded_text(labelled: Mapping[str, Any], table: RawTable, source: Source) -> dict[str, dict[int, str]]:
    """Return the labels of the columns that are text which Stata's `encode` has numbered, each file in its own way."""
    kinds = {spelling: column.kind for column in table.columns.values() for spelling in column.spellings}
    found = {}
    for name, written in labelled.items():
        labels = {int(key): text for key, text in written.items() if not isinstance(key, str)}  # not Stata's .a or .b
        kind = kinds.get(column_key(name), "own" if table.columns else "text")
        declared = set(_declared_values(asdict(source), column_key(name)))
        if labels and kind != "own" and _labels_are_values(labels, kind, declared):
            found[name] = labels
    return found


def _labels_are_values(labels: dict[int, str], kind: str, declared: set[str]) -> bool:
    """Tell whether a column means its labels. What the mapping declares decides, and otherwise how they look."""
    numbers = sorted(labels)
    texts = [labels[number] for number in numbers]
    if declared & {text.upper() for text in texts}:
        return True
    is_consecutive = numbers[0] in (0, 1) and numbers[-1] - numbers[0] < len(numbers)
    if declared & set(map(str, numbers)) or not is_consecutive:
        return False
    if kind in TYPES:  # Labels such as "none" or "30 days" describe their numbers.
        return all(re.fullmatch(r"[\W\d]*|\d+\W?[A-Za-z]{3}\W?\d+|NA|NULL", text) for text in texts)
    if kind == "text":  # The numbers of a code book, such as 1 for male and 2 for female, are seldom in this order.
        return numbers[0] == 1 and texts == sorted(texts)
    return not any(" " in text.strip() for text in texts)


def _declared_values(section: Any, column: str) -> Iterator[str]:
    """Yield, in capitals, the values that any section of the mapping declares for a column of that name."""
    if isinstance(section, Mapping):
        name, flags = section.get("column"), section.get("flags")
        if isinstance(name, str) and column_key(name) == column:
            yield from map(str.upper, section.get("values") or ())
        if isinstance(flags, tuple) and column in map(column_key, flags):
            yield from map(str.upper, section["covered_as"])
        yield from _declared_values(tuple(section.values()), column)
    elif isinstance(section, tuple):
        for each in section:
            yield from _declared_values(each, column)
