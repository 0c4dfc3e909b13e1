"""Text whose fields have fixed places, and the files that describe them: the CCW's .fts, a SAS program, or a table."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain, islice
from pathlib import Path

from claims_ce.errors import DataError
from claims_ce.ingest.layouts import column_key
from claims_ce.ingest.text_files import MAX_LINE_BYTES, TextFile
from claims_ce.study.codes import decode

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


def read_description(path: Path, data_name: str) -> Record:
    """With no spans if the file describes no fixed places."""
    text = decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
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
    header, *rows = [[cell.strip(' "') for cell in re.split("[,;\t|]", line)] for line in text.strip().split("\n")]
    known = {"column": "name", "field": "name", "variable": "name", "position": "start", "length": "width"}
    header = [known.get(column_key(cell), column_key(cell)) for cell in header]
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
    rows = 0
    with (
        replace(file, encoding=file.encoding if wide else "latin-1").opened() as old,
        target.open("w", encoding="utf-8" if wide else "latin-1", newline="") as new,
    ):
        lines = (line.rstrip("\n\x1a") for line in old)
        first = list(islice(lines, 1_000))
        first[:1] = [line.removeprefix("\xef\xbb\xbf") for line in first[:1]]
        length = _usual_length(first, end)
        for number, line in enumerate(chain(first, lines), 1):
            if not line.strip():
                new.write("\n")
                continue
            fits = len(line) == length if length else len(line.rstrip()) <= end
            fields = [line[place] for place in places] if fits and (length or line.isascii()) else None
            fields = fields or _by_characters(line, places, length, end, wide)
            if fields is None:
                raise DataError(
                    f"{file.label}: line {number} has {len(line):,} characters, where {length or end:,} are expected. "
                    "Check the widths of its fields. If it was cut off, fetch it again."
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
    return TextFile(target, file.label, False, encoding, _SEPARATOR, tuple(span.name for span in spans), 0)


def _usual_length(lines: list[str], end: int) -> int | None:
    """None if the blanks at the ends of lines have been removed, so that they differ."""
    lengths = Counter(len(line) for line in lines if line.strip())
    [(length, count)] = lengths.most_common(1) or [(0, 0)]
    trimmed = not any(line.endswith(" ") for line in lines) and len(lengths) > 1 and length <= end
    short = sum(len(line) < length for line in lines[:-1] if line.strip())
    return length if length >= end and count >= lengths.total() / 2 and not (trimmed and short) else None


def _by_characters(line: str, places: list[slice], length: int | None, end: int, wide: bool) -> list[str] | None:
    """The fields of a line in which a letter of several bytes takes one place."""
    try:
        text, coding = (line, "") if wide else (line.encode("latin-1").decode(), "utf-8")
    except UnicodeError:
        text, coding = line, ""
    if len(text) != length if length else len(text.rstrip()) > end:
        return None
    return [text[place].encode().decode("latin-1") if coding else text[place] for place in places]
