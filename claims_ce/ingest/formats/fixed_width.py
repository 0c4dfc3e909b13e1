"""Turn a fixed-width file into a delimited one, given its widths, the CCW's .fts file, a SAS program or a table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

from claims_ce.errors import DataError
from claims_ce.ingest.formats.text_files import MAX_LINE_BYTES, TextFile
from claims_ce.support.decoding import read_text
from claims_ce.support.headers import column_key, header_of_lines, names_in

_SAS_INPUT = re.compile(r"@\s*(\d{1,7})\s+([A-Za-z_]\w*)\s+(\$?)\s*(?:[A-Za-z](?:\w*[A-Za-z])?)?(\d{1,5})\.(\d?)")
_FTS_ROW = re.compile(r"^ *\d+ +(\w+) +(?:\w+ +)?(CHAR|NUM|DATE) +(\d{1,7}) +(\d{1,5})(?:\.(\d))?(?= |$)", re.MULTILINE)
_SYNONYMS = {"column": "name", "field": "name", "variable": "name", "position": "start", "length": "width"}
_SEPARATOR = "\x1f"
_UTF8_MARK = "\xef\xbb\xbf"
_SAMPLE_LINES = 1_000
_FEW_LINES = 20  # Fewer lines than this can all reach the end of the last field by chance.


@dataclass(frozen=True)
class FieldSpan:
    name: str
    start: int  # the offset in the line, from 0
    width: int
    decimals: int = 0  # implied in a number that has no point


@dataclass(frozen=True)
class Description:
    spans: Sequence[FieldSpan]
    rows: int | None = None  # that the data file should have, if that is stated


def description_of_widths(widths: Mapping[str, int]) -> Description:
    spans, start = [], 0
    for name, width in widths.items():
        spans.append(FieldSpan(name, start, width))
        start += width
    return Description(spans)


def description_beside(path: Path) -> Path | None:
    """Return the description that the CCW delivers with a .dat file. Its parts _001, _002 and so on share one."""
    base = re.sub(r"\.dat(\.\w+)?$", "", path.name, flags=re.IGNORECASE)
    if base == path.name:
        return None
    names = [each + end for each in (base, re.sub(r"_\d{3}$", "", base)) for end in (".fts", "_read_v8.sas", ".sas")]
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def read_description(path: Path, data_name: str, encoding: str | None = None) -> Description:
    """Return what the file says of the data file with that name. It has no spans if it describes no fields."""
    try:
        text = read_text(path, encoding)
    except UnicodeError:
        raise DataError(f"{path.name} is not text in one encoding. Save it as UTF-8.") from None
    in_sas = [(name, kind, start, *size) for start, name, kind, *size in _SAS_INPUT.findall(text)]
    spans = [
        FieldSpan(name, int(start) - 1, int(width), 0 if kind in ("$", "CHAR", "DATE") else int(decimals or 0))
        for name, kind, start, width, decimals in _FTS_ROW.findall(text) or in_sas
    ]
    spans = spans or _table_spans(text)
    if any(span.start < 0 or not 0 < span.width <= MAX_LINE_BYTES - span.start for span in spans):
        raise DataError(f"{path.name} gives a field a start or a width below 1, or too large. Correct it.")
    rows = re.search(rf"{re.escape(data_name)} +\((\d[\d,]*) Rows\)", text, re.IGNORECASE)
    if not rows and Path(data_name).stem == path.stem:
        rows = re.search(r"Exact File Quantity \(Rows\): *(\d[\d,]*)", text)
    return Description(spans, int(rows[1].replace(",", "")) if rows else None)


def _table_spans(text: str) -> list[FieldSpan]:
    """Return the spans in a table with the columns name, start, and width or end, or none if it is no such table."""
    lines = text.split("\n")
    header = header_of_lines(lines, {*_SYNONYMS, *_SYNONYMS.values(), "end"})
    keys = [_SYNONYMS.get(key, key) for key in map(column_key, header.names)]
    rows = [[cell.strip() for cell in names_in(line, header.delimiter)] for line in lines[header.line :]]
    spans, default_start = [], 1
    try:
        for cells in filter(any, rows):
            row = dict(zip(keys, cells, strict=False))
            width = int(row["width"]) if "width" in row else int(row["end"]) - int(row["start"]) + 1
            spans.append(FieldSpan(row["name"], int(row.get("start", default_start)) - 1, width))
            default_start += width
    except (KeyError, ValueError):
        return []
    return spans


def as_delimited(file: TextFile, description: Description, kept: Sequence[int], target: Path) -> TextFile:
    """Return a copy of the fields at the `kept` indexes, with a separator between them. Lines keep their numbers."""
    spans = [description.spans[index] for index in kept]
    slices = [slice(span.start, span.start + span.width) for span in spans]
    implied_decimals = [(index, span.decimals) for index, span in enumerate(spans) if span.decimals]
    end = max(span.start + span.width for span in description.spans)
    # Latin-1 keeps every byte as it is, so that offsets count bytes. The text is decoded later.
    is_wide, rows = file.encoding.startswith(("utf-16", "utf-32")), 0
    with (
        replace(file, encoding=file.encoding if is_wide else "latin-1").opened() as old,
        target.open("w", encoding="utf-8" if is_wide else "latin-1", newline="") as new,
    ):
        lines = (line.rstrip("\n\x1a") for line in old)
        sample = list(islice(lines, _SAMPLE_LINES))
        if sample:
            sample[0] = sample[0].removeprefix(_UTF8_MARK)
        length = _usual_length(sample, end, file.is_utf8)
        for number, line in enumerate(chain(sample, lines), 1):
            if not line.strip():
                new.write("\n")
                continue
            fields = _fields(file, line, number, slices, length, end)
            for index, decimals in implied_decimals:
                fields[index] = _with_point(fields[index], decimals)
            if '"' in line or _SEPARATOR in line:
                fields = ['"' + each.replace('"', '""') + '"' for each in fields]
            new.write(_SEPARATOR.join(fields) + "\n")
            rows += 1
    if description.rows not in (None, rows):
        stated = description.rows
        raise DataError(f"{file.label} has {rows:,} rows, and its description says {stated:,}. Fetch it again.")
    encoding = "utf-8" if is_wide or file.is_utf8 else file.encoding
    header = tuple(span.name for span in spans)
    return TextFile(target, file.label, False, encoding, _SEPARATOR, header, header_line=0, has_quotes=False)


def _fields(file: TextFile, line: str, number: int, slices: list[slice], length: int | None, end: int) -> list[str]:
    """Return the line's fields. Its widths count bytes or letters, whichever gives it the right length."""
    splits = [
        [form[each] if form is line else form[each].encode().decode("latin-1") for each in slices]
        for form in _forms(line, file.is_utf8)
        if len(form) == length or (length is None and len(form.rstrip()) <= end)
    ]
    if not splits:
        raise DataError(
            f"{file.label}: line {number} has {len(line):,} characters, where {length or end:,} are expected. Check "
            "the widths of its fields. If it was cut off, fetch it again."
        )
    if len(splits) > 1 and [*map(str.strip, splits[0])] != [*map(str.strip, splits[1])]:
        raise DataError(
            f"{file.label}: line {number} has a letter of several bytes, and the file does not show whether its "
            'widths count bytes. If they do, set encoding = "latin-1" under [source]; if not, save it as cp1252.'
        )
    return splits[0]


def _forms(line: str, is_utf8: bool) -> list[str]:
    """Return the line with a character for each byte and then, if it differs, with one for each letter."""
    if is_utf8 and not line.isascii():
        with suppress(UnicodeError):
            return [line, line.encode("latin-1").decode()]
    return [line]


def _with_point(field: str, decimals: int) -> str:
    """Return a whole number with its implied decimal point, and any other field as it is."""
    number = re.fullmatch(r" *(-?)(\d+) *", field)
    if not number:
        return field
    digits = number[2].zfill(decimals + 1)
    text = f"{number[1]}{digits[:-decimals]}.{digits[-decimals:]}"
    return f"{text}0" if decimals == 3 else text  # The point in 1.234 could be a thousands mark.


def _usual_length(sample: list[str], end: int, is_utf8: bool) -> int | None:
    """Return the length that every line should have, or None if their trailing blanks have been removed."""
    lines = [line for line in sample if line.strip()]
    lengths_by_line = [set(map(len, _forms(line, is_utf8))) for line in lines]
    counts = Counter(length for lengths in lengths_by_line for length in lengths if length >= end)
    usual = max(counts, key=lambda length: (counts[length], -length), default=None)
    if any(line.endswith(" ") for line in lines):
        return usual
    has_plain_line = {usual} in lengths_by_line  # Letters of several bytes can give any length.
    varies = sum(usual not in lengths for lengths in lengths_by_line) > 1
    may_be_chance = len(lines) < _FEW_LINES and usual == end
    return usual if has_plain_line and not varies and not may_be_chance else None
