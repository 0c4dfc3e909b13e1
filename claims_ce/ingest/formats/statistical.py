"""Copies a SAS or Stata file to Parquet, a chunk at a time."""

import json
import re
from pathlib import Path
from typing import Any

import polars as pl

from claims_ce.errors import DataError, StudyError
from claims_ce.ingest.formats.value_labels import encoded_text
from claims_ce.ingest.layouts.tables import RawTable, column_key
from claims_ce.study.source import Source
from claims_ce.support.progress import advance
from claims_ce.support.workspace import Workspace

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


def statistical_to_parquet(work: Workspace, path: Path, label: str, table: RawTable, source: Source) -> Path:
    import pyarrow.parquet

    described = described_file(path, label)
    names, target = described.column_names, work.new_folder() / "copy.parquet"
    if not (table.keeps_other_columns or table.lacks_columns(map(column_key, names))):
        names = [name for name in names if column_key(name) in table.spellings]
    labelled = {name: labels for name, labels in described.variable_value_labels.items() if name in names}
    texts = encoded_text(labelled, table, source)
    for name in labelled.keys() - texts.keys() if table.name == "person" else ():
        key = json.dumps([column_key(name), [[*each] for each in labelled[name].items()]])
        work.execute("insert into tally values ('value labels', ?, 1)", key)
    formats = described.original_variable_types
    types = {name: _stored_type(described.readstat_variable_types[name]) for name in names}
    columns = [
        _labelled(name, texts[name]) if name in texts else _decoded(name, types[name], formats[name] or "")
        for name in names
    ]
    rows, offset = max(1, CELLS_AT_ONCE // len(names)), 0
    with pyarrow.parquet.ParquetWriter(target, pl.DataFrame(schema=types).select(columns).to_arrow().schema) as writer:
        while True:
            values, _ = _read(path, label, usecols=names, row_offset=offset, row_limit=rows)
            chunk = pl.DataFrame(values, types, strict=False)
            writer.write_table(chunk.select(columns).to_arrow())
            offset += chunk.height
            advance(f"ingest {label}", offset, described.number_rows or 0)
            if chunk.height < rows or offset == described.number_rows:
                break
    if offset < (described.number_rows or 0):
        raise DataError(f"{label} is cut off, after {offset:,} of its {described.number_rows:,} rows. Fetch it again.")
    return target


def described_file(path: Path, label: str) -> Any:
    """Return what the file says of its columns, without reading a row."""
    return _read(path, label, metadataonly=True)[1]


def _read(path: Path, label: str, **options: Any) -> tuple[Any, Any]:
    try:
        import pyreadstat
    except ImportError:
        raise StudyError(f'{label} needs the SAS and Stata reader. Install it: pip install ".[sas]".') from None
    read: Any = pyreadstat.read_dta if path.suffix.lower() == ".dta" else pyreadstat.read_sas7bdat
    try:
        values, described = read(str(path), output_format="dict", disable_datetime_conversion=True, **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        cause = "its text is not in the encoding that it declares" if isinstance(error, UnicodeError) else error
        raise DataError(f"{label} cannot be read ({cause}). Export it again, or as CSV.") from None
    return values, described


def _stored_type(kind: str) -> pl.DataType:
    """Single precision stays so, since it shows that a long id has lost digits."""
    return {"string": pl.String(), "float": pl.Float32()}.get(kind, pl.Float64())


def _labelled(name: str, labels: dict[int, str]) -> pl.Expr:
    number = pl.col(name).cast(pl.Float64).fill_nan(None)
    return number.cast(pl.String).str.strip_suffix(".0").replace({str(key): text for key, text in labels.items()})


def _decoded(name: str, stored: pl.DataType, shown_as: str) -> pl.Expr:
    column = pl.col(name)
    if stored == pl.String:
        return column.replace("", None)
    count = column.cast(pl.Float64).fill_nan(None)
    if re.match(r"%-?tm", shown_as):
        months = count.cast(pl.Int64)
        return pl.format("{}-{}", 1960 + months // 12, (1 + months % 12).cast(pl.String).str.zfill(2)).alias(name)
    for formats, units in _UNITS_IN_A_DAY.items():
        if re.fullmatch(formats, shown_as, re.IGNORECASE):
            days = count // units - _DAYS_FROM_1960_TO_1970
            # A count that is no date becomes one too early to be valid. A late one would pass for an open end.
            days = pl.when(days.abs() > 3_000_000).then(-700_000).otherwise(days).alias(name)
            return days.cast(pl.Int32).cast(pl.Date)
    return column
