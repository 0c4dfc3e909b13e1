"""Text whose fields have fixed places, and the files that describe them: the CCW's .fts, a SAS program, or a table."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate, chain, islice
from pathlib import Path

from claims_ce.errors import DataError
from claims_ce.ingest.formats.text_files import MAX_LINE_BYTES, TextFile
from claims_ce.support.decoding import read_text
from claims_ce.support.headers import column_key, header_of_lines, names_in

_SAS_INPUT = re.compile(r"@\s*(\d{1,7})\s+([A-Za-z_]\w*)\s+(\$?)\s*(?:[A-Za-z](?:\w*[A-Za-z])?)?(\d{1,5})\.(\d?)")
_FTS_ROW = re.compile(r"^ *\d+ +(\w+) +(?:\w+ +)?(CHAR|NUM|DATE) +(\d{1,7}) +(\d{1,5})(?:\.(\d))?(?= |$)", re.MULTILINE)
_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Span:
    name: str
    start: int  # from 0
    width: int
    decimals: int = 0  # that a number with no point has


@dataclass(frozen=True)
class Record:
    spans: tuple[Span, ...]
    rows: int | None = None  # that the description promises


def of_widths(widths: Mapping[str, int]) -> Record:
    starts = accumulate(widths.values(), initial=0)
    return Record(tuple(Span(name, start, width) for (name, width), start in zip(widths.items(), starts, strict=False)))


def description_beside(path: Path) -> Path | None:
    """As the CCW names them. The parts of a long file end in _001, _002 and so on, and share one."""
    name = re.sub(r"\.dat(\.\w+)?$", "", path.name, flags=re.IGNORECASE)
    names = [each + end for each in (name, re.sub(r"_\d{3}$", "", name)) for end in (".fts", "_read_v8.sas", ".sas")]
    return next((path.with_name(each) for each in names if name != path.name and path.with_name(each).is_file()), None)


def read_description(path: Path, data_name: str, encoding: str | None = None) -> Record:
    """With no spans if the file describes no fixed places."""
    try:
        text = read_text(path, encoding)
    except UnicodeError:
        raise DataError(f"{path.name} is not text in one encoding. Save it as UTF-8.") from None
    spans = [
        Span(name, int(start) - 1, int(width), 0 if kind in ("$", "CHAR", "DATE") else int(decimals or 0))
        for name, kind, start, width, decimals in _FTS_ROW.findall(text)
        or [(name, kind, start, *size) for start, name, kind, *size in _SAS_INPUT.findall(text)]
    ] or list(_listed(text))
    if any(span.start < 0 or not 0 < span.width <= MAX_LINE_BYTES - span.start for span in spans):
        raise DataError(f"{path.name} gives a field a start or a width below 1, or too large. Correct it.")
    promised = re.search(rf"{re.escape(data_name)} +\((\d[\d,]*) Rows\)", text, re.IGNORECASE)
    if not promised and Path(data_name).stem == path.stem:
        promised = re.search(r"Exact File Quantity \(Rows\): *(\d[\d,]*)", text)
    return Record(tuple(spans), int(promised[1].replace(",", "")) if promised else None)


def _listed(text: str) -> Iterator[Span]:
    """A table with the columns name, start, and width or end."""
    known = {"column": "name", "field": "name", "variable": "name", "position": "start", "length": "width"}
    found = header_of_lines(lines := text.split("\n"), {*known, *known.values(), "end"})
    header = [known.get(column_key(cell), column_key(cell)) for cell in found.names]
    rows = [[cell.strip() for cell in names_in(line, found.delimiter)] for line in lines[found.line :]]
    try:
        listed = [dict(zip(header, row, strict=False)) for row in rows if any(row)]
        sizes = [int(row["width"]) if "width" in row else int(row["end"]) - int(row["start"]) + 1 for row in listed]
        starts = [
            int(row.get("start", start)) for row, start in zip(listed, accumulate(sizes, initial=1), strict=False)
        ]
        yield from [Span(row["name"], at - 1, size) for row, at, size in zip(listed, starts, sizes, strict=True)]
    except (KeyError, ValueError):
        return


def as_delimited(file: TextFile, record: Record, kept: Sequence[int], target: Path) -> TextFile:
    """A copy of some fields, with a separator between them. Lines keep their numbers."""
    spans, end = [record.spans[place] for place in kept], max(span.start + span.width for span in record.spans)
    places = [slice(span.start, span.start + span.width) for span in spans]
    implied = [(place, span.decimals) for place, span in enumerate(spans) if span.decimals]
    # Latin-1 keeps every byte as it is, so places count bytes and the text is decoded later.
    wide = file.encoding.startswith(("utf-16", "utf-32"))
    utf8, rows = file.encoding.startswith("utf-8"), 0
    with (
        replace(file, encoding=file.encoding if wide else "latin-1").opened() as old,
        target.open("w", encoding="utf-8" if wide else "latin-1", newline="") as new,
    ):
        lines = (line.rstrip("\n\x1a") for line in old)
        first = list(islice(lines, 1_000))
        first[:1] = [line.removeprefix("\xef\xbb\xbf") for line in first[:1]]
        length = _usual_length(first, end, utf8)
        for number, line in enumerate(chain(first, lines), 1):
            if not line.strip():
                new.write("\n")
                continue
            ways = [
                each for each in _ways(line, utf8) if len(each) == length or (not length and len(each.rstrip()) <= end)
            ]
            if not ways:
                raise DataError(
                    f"{file.label}: line {number} has {len(line):,} characters, where {length or end:,} are expected. "
                    "Check the widths of its fields. If it was cut off, fetch it again."
                )
            fields = _fields(ways[0], places, ways[0] is not line)
            if ways[1:] and [*map(str.strip, fields)] != [*map(str.strip, _fields(ways[1], places, True))]:
                raise DataError(
                    f"{file.label}: line {number} has a letter of several bytes, and the file does not show whether "
                    'its widths count bytes. If they do, set encoding = "latin-1" under [source]; if not, save it as '
                    "cp1252."
                )
            for place, decimals in implied:
                if digits := re.fullmatch(r" *(-?)(\d+) *", fields[place]):
                    padded = digits[2].zfill(decimals + 1)
                    fields[place] = f"{digits[1]}{padded[:-decimals]}.{padded[-decimals:]}" + "0" * (decimals == 3)
            if '"' in line or _SEPARATOR in line:
                fields = ['"' + each.replace('"', '""') + '"' for each in fields]
            new.write(_SEPARATOR.join(fields) + "\n")
            rows += 1
    if record.rows not in (None, rows):
        raise DataError(f"{file.label} has {rows:,} rows, and its description says {record.rows:,}. Fetch it again.")
    encoding = "utf-8" if wide or file.encoding == "utf-8-sig" else file.encoding
    return TextFile(
        target, file.label, False, encoding, _SEPARATOR, tuple(span.name for span in spans), 0, has_quotes=False
    )


def _ways(line: str, utf8: bool) -> list[str]:
    """The line with a place for each byte, and if that differs, with a place for each letter."""
    if utf8 and not line.isascii():
        with suppress(UnicodeError):
            return [line, line.encode("latin-1").decode()]
    return [line]


def _fields(line: str, places: list[slice], is_decoded: bool) -> list[str]:
    return [line[place].encode().decode("latin-1") if is_decoded else line[place] for place in places]


def _usual_length(lines: list[str], end: int, utf8: bool) -> int | None:
    """None if the blanks at the ends of lines have been removed, so that they differ."""
    sizes = [{len(each) for each in _ways(line, utf8)} for line in lines if line.strip()]
    counts = Counter(size for each in sizes for size in each if size >= end)
    length = max(counts, key=lambda size: (counts[size], -size), default=0)
    is_padded = any(line.endswith(" ") for line in lines if line.strip())
    has_evidence = is_padded or {length} in sizes  # Letters of several bytes can give any length.
    varies = sum(length not in each for each in sizes) > 1 or (len(sizes) < 20 and not is_padded and length == end)
    return length if length and has_evidence and (is_padded or not varies) else None
