"""Text files as people save them: looks at every byte for damage, and finds the encoding and the header."""

import glob
import gzip
import io
import re
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import duckdb

from claims_ce.errors import DataError
from claims_ce.support.database import literal
from claims_ce.support.decoding import encoding_of
from claims_ce.support.headers import DELIMITERS, NO_HEADER, TITLE_LINES, column_key, header_of_lines, names_in

MAX_LINE_BYTES = 2_000_000
MAX_COLUMNS = 10_000
_HOLE = bytes(64)  # A disk or a download that fails leaves whole blocks of zeros.


@dataclass(frozen=True)
class TextFile:
    path: Path
    label: str
    compressed: bool = False
    encoding: str = "utf-8"
    delimiter: str = ","
    header: tuple[str, ...] = ()
    header_line: int = 1  # 0 if the file has none
    escape: str = '"'  # what stands before a quote mark inside quotes
    has_quotes: bool = True
    ends_with_line: bool = True
    malformed: frozenset[int] = frozenset()  # the lines that were set aside, numbered as if no value held a line end

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        try:
            with gzip.open(self.path) if self.compressed else self.path.open("rb") as stream:
                yield stream  # type: ignore[misc]
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise DataError(f"{self.label} is a damaged or incomplete gzip file. Fetch it again.") from None

    @contextmanager
    def opened(self, errors: str = "replace") -> Iterator[IO[str]]:
        try:
            with self.binary() as stream:
                yield io.TextIOWrapper(stream, self.encoding, errors)
        except UnicodeError:
            raise self.wrong_encoding() from None

    def wrong_encoding(self, place: str = "") -> DataError:
        return DataError(
            f"{self.label}{place} is not valid {self.encoding.removesuffix('-sig')} text. Save the file as UTF-8, or "
            'name its encoding under [source], such as encoding = "cp1252", or "utf-16-le" for UTF-16 with no '
            "byte-order mark."
        )

    def rows(self, on_fault: str) -> str:
        """Return SQL for the rows of a file in UTF-8, as the text columns c0, c1 and so on."""
        types = ", ".join(f"c{index}: 'varchar'" for index in range(len(self.header)))
        return f"""read_csv(
            {literal(glob.escape(str(self.path)))}, auto_detect = false, header = {self.header_line > 0},
            columns = {{{types}}}, skip = {max(0, self.header_line - 1)}, delim = {literal(self.delimiter)},
            quote = '"', escape = {literal(self.escape)}, compression = '{"gzip" if self.compressed else "none"}',
            max_line_size = {MAX_LINE_BYTES}, {on_fault} = true, hive_partitioning = false)"""

    def line_numbers(self, records: Collection[int]) -> dict[int, int]:
        """Return the line on which each record starts: blank lines and quoted line ends make the two differ."""
        lines, last, record, inner = {}, max(records), 0, 0
        breaks = self._breaks_in_values(last) if self.has_quotes else {}
        with self.opened() as stream:
            for number, line in enumerate(stream, 1):
                if number <= self.header_line or line == "\n" or number in self.malformed:
                    continue
                record += 1
                if record in records:
                    lines[record] = number + inner
                if record == last:
                    break
                inner += sum(1 for _ in zip(range(breaks.get(record, 0)), stream, strict=False))
        return lines

    def _breaks_in_values(self, records: int) -> dict[int, int]:
        with duckdb.connect() as connection:
            query = f"""select record, len(string_split(value, chr(10))) - 1 from (
                select row_number() over () as record, concat(*columns(*)) as value
                from {self.rows("ignore_errors")} limit {records}
            ) where contains(value, chr(10))"""
            return dict(connection.execute(query).fetchall())


def text_file(path: Path, label: str, encoding: str | None) -> TextFile:
    """Return the file with its compression and encoding, unless any part of it is damaged or past the limit."""
    with path.open("rb") as raw:
        file = TextFile(path, label, compressed=raw.read(2) == b"\x1f\x8b")
    open_line, has_hole, has_quotes, tail, sample = 0, False, False, b"", b""
    with file.binary() as stream:
        _require_text(file, stream.read(4096))
        stream.seek(0)
        while block := stream.read(MAX_LINE_BYTES // 4) + stream.readline(MAX_LINE_BYTES // 4):
            end = b"\n" if b"\n" in block else b"\r"
            first = block.find(end)
            if open_line + (first if first >= 0 else len(block)) > MAX_LINE_BYTES:
                raise DataError(
                    f"{label} has a line longer than the limit of {MAX_LINE_BYTES:,} bytes. Check its line ends; if "
                    "it is damaged, fetch it again."
                )
            open_line = len(block) - block.rfind(end) - 1 if first >= 0 else open_line + len(block)
            has_hole = has_hole or (b"\0" in block and _HOLE in tail + block)
            has_quotes = has_quotes or b'"' in block
            sample = sample or (b"" if block.isascii() else block)
            tail = (tail + block[-len(_HOLE) :])[-len(_HOLE) :]
    if has_hole:
        raise DataError(f"{label} is damaged: a stretch of it is all zero bytes. Fetch it again.")
    ends = tail.rstrip(b"\0 \t").endswith((b"\n", b"\r", b"\x1a"))
    return replace(file, encoding=encoding_of(sample, encoding), has_quotes=has_quotes, ends_with_line=ends)


def _require_text(file: TextFile, start: bytes) -> None:
    is_text = re.search(rb"[\r\n]", start) and not re.search(rb"[\1-\x08]", start)
    if file.path.suffix.lower() == ".gz" and not (file.compressed or is_text):
        raise DataError(f"{file.label} is a damaged or incomplete gzip file. Fetch it again.")
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise DataError(
            f"{file.label} is a spreadsheet or an archive under another name. Rename it, or save it as CSV."
        )


def with_header(file: TextFile, wanted: Collection[str], names: Sequence[str] = ()) -> TextFile | None:
    """Return the file with its delimiter and header, or None if it is empty. `names` stand for a lacking header."""
    with file.opened() as text:
        lines = [text.readline(MAX_LINE_BYTES) for _ in range(TITLE_LINES + 1)]
        if not "".join(lines).strip("\x1a \t\n") and not text.read(MAX_LINE_BYTES).strip():
            return None
    if lines[0].count("\0") > len(lines[0]) / 4:
        raise file.wrong_encoding()
    if names:
        delimiter = max(DELIMITERS, key=lambda each: sum(len(names_in(line, each)) == len(names) for line in lines))
        has_them = list(map(column_key, names_in(lines[0], delimiter))) == list(map(column_key, names))
        return replace(file, delimiter=delimiter, header=tuple(names), header_line=int(has_them))
    header = header_of_lines(lines, wanted)
    is_one_field = not header.known and len(header.names) == 1
    if is_one_field and (file.path.suffix.lower() == ".dat" or "  " in header.names[0].strip()):
        raise DataError(
            f"{file.label} has no delimiter. {NO_HEADER} If its fields are of fixed width, give their widths or name "
            "its layout file under [source.headers]."
        )
    if len(header.names) > MAX_COLUMNS:
        raise DataError(f"{file.label} has {len(header.names):,} columns; the limit is {MAX_COLUMNS:,}. Export fewer.")
    return replace(file, delimiter=header.delimiter, header=header.names, header_line=header.line)
