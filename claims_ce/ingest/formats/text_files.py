"""Delimited text as people save it: finds the encoding, the delimiter and the header."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from claims_ce.errors import DataError
from claims_ce.ingest.layouts.tables import column_key

MAX_LINE_BYTES = 2_000_000
MAX_COLUMNS = 10_000
TITLE_LINES = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class TextFile:
    path: Path
    label: str
    compressed: bool
    encoding: str
    delimiter: str = ","
    header: tuple[str, ...] = ()
    header_line: int = 1  # 0 if the file has none

    @contextmanager
    def opened(self, errors: str = "replace") -> Iterator[IO[str]]:
        with _binary(self.path, self.label, self.compressed) as stream:
            yield io.TextIOWrapper(stream, self.encoding, errors)

    def blocks(self) -> Iterator[bytes]:
        with _binary(self.path, self.label, self.compressed) as stream:
            while block := stream.read(MAX_LINE_BYTES // 2):
                yield block

    def rewritten(self, path: Path, encoding: str, errors: str = "strict") -> "TextFile":
        """A copy in UTF-8 with one kind of line end and a blank for each title line. Lines keep their numbers."""
        with replace(self, encoding=encoding).opened(errors) as old, path.open("w", encoding="utf-8") as new:
            for _ in range(self.header_line - 1):
                old.readline()
                new.write("-\n")
            while block := old.read(1 << 22):
                new.write(block.replace("\x1a", "").replace("\ufeff", ""))
        return replace(self, path=path, compressed=False, encoding="utf-8")

    def line_numbers(self, records: Collection[int]) -> dict[int, int]:
        """The line on which each record starts: blank lines and quoted line breaks make the two differ."""
        lines, last, record = {}, max(records), 0
        with self.opened() as stream:
            for _ in range(self.header_line):
                stream.readline()
            reader, start = self._reader(stream), 1
            for row in reader:
                if len(row) >= len(self.header) and not any(row[len(self.header) :]):
                    record += 1
                    if record in records:
                        lines[record] = self.header_line + start
                    if record == last:
                        break
                start = reader.line_num + 1
        return lines

    def _reader(self, lines: IO[str] | list[str]) -> "csv.Reader":  # type: ignore[name-defined]
        csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)


@contextmanager
def _binary(path: Path, label: str, compressed: bool) -> Iterator[IO[bytes]]:
    try:
        with gzip.open(path) if compressed else path.open("rb") as stream:
            yield stream  # type: ignore[misc]
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise DataError(f"{label} is a damaged or incomplete gzip file. Fetch it again.") from None


def text_file(path: Path, label: str, encoding: str | None) -> TextFile:
    """With its compression and encoding, but no header yet."""
    with path.open("rb") as stream:
        compressed = stream.read(2) == b"\x1f\x8b"
    with _binary(path, label, compressed) as stream:
        start = stream.read(4096)
    is_text = _encoding(start) or (b"\n" in start.replace(b"\r", b"\n") and not re.search(rb"[\0-\x08]", start))
    if path.suffix.lower() == ".gz" and not (compressed or is_text):
        raise DataError(f"{label} is a damaged or incomplete gzip file. Fetch it again.")
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise DataError(f"{label} is a spreadsheet or an archive under another name. Rename it, or save it as CSV.")
    return TextFile(path, label, compressed, _encoding(start) or encoding or "utf-8")


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> tuple[int, int, int]:
    """The row that names the most of the `wanted` columns, or else the first full row of the usual width.

    Gives how many it names, that width if it names none, and its number with a minus: the largest is the best.
    """
    usual = Counter(len(row) for row in rows if any(row)).most_common(1)
    candidates = []
    for number, row in enumerate(rows, 1):
        named = len({column_key(cell) for cell in row}.intersection(wanted))
        # A header can lack one name, as over the index of a frame.
        filled = min(sum(map(bool, row)), max(2, len(row) - 1)) if usual and len(row) == usual[0][0] else 0
        candidates.append((named, 0 if named else filled, -number))
    return max(candidates)


def sniff(file: TextFile, wanted: Collection[str], names: Sequence[str] = ()) -> TextFile:
    """With its delimiter and header. `names` stand for a header that the file lacks."""
    with file.opened() as text:
        lines = [text.readline(MAX_LINE_BYTES).replace("\0", "") for _ in range(TITLE_LINES)]
    if not "".join(lines).strip():
        raise DataError(f"{file.label} is empty. Give it a header line, or remove it.")
    split: dict[str, list[list[str]]] = {
        delimiter: [next(replace(file, delimiter=delimiter)._reader([line]), []) for line in lines]
        for delimiter in ",;\t|"
    }
    if names:
        delimiter = max(split, key=lambda each: sum(len(row) == len(names) for row in split[each]))
        has_them = list(map(column_key, split[delimiter][0])) == list(map(column_key, names))
        return replace(file, delimiter=delimiter, header=tuple(names), header_line=int(has_them))
    (named, _, number), delimiter = max((find_header(rows, wanted), each) for each, rows in split.items())
    header = split[delimiter][-number - 1]
    if not named and len(header) == 1 and (file.path.suffix.lower() == ".dat" or "  " in header[0].strip()):
        raise DataError(
            f"{file.label} has no header and no delimiter. If its fields are of fixed width, give their widths or "
            "name its layout file under [source.headers]."
        )
    if len(header) > MAX_COLUMNS:
        raise DataError(f"{file.label} has {len(header):,} columns; the limit is {MAX_COLUMNS:,}. Export fewer.")
    return replace(file, delimiter=delimiter, header=tuple(header), header_line=-number)


def _encoding(start: bytes) -> str | None:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None
