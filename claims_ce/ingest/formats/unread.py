"""Names what a source holds and no table reads, and tells what looks like a part of a table from the rest."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow
import pyarrow.parquet

from claims_ce.errors import ClaimsCEError
from claims_ce.ingest.formats.cells import as_text
from claims_ce.ingest.formats.statistical import described_file
from claims_ce.ingest.formats.workbooks import sheet_rows
from claims_ce.ingest.layouts.tables import RawTable
from claims_ce.ingest.sources.files import HIDDEN, UNKNOWN_FORMAT, labels_of, stem
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.ingest.sources.sqlite_files import sqlite_header
from claims_ce.ingest.sources.user_sql import tables_read
from claims_ce.support.decoding import encoding_of
from claims_ce.support.headers import TITLE_LINES, column_key, header_of_lines, header_of_rows

_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_ABOUT_DATA = re.compile(
    r"(?<![a-z])(dict|codebook|layout|schema|spec(s|ification)?\b|notes?\b|manifest|summary|count)"
)
_COPY_MARKS = re.compile(r"^[._ ]+|^copy of |\s*\(\d+\)|[ _-]+copy\b( \d+)?|(\.[a-z]\w*|\.7z)+$")
_START_BYTES = 1 << 20


@dataclass(frozen=True)
class Likeness:
    """A raw table and the items that it reads, to which an unread file is compared."""

    table: RawTable
    items: Sequence[Item]
    encoding: str | None = None

    def has_name(self, name: str) -> bool:
        """Tell whether a name is the table's, or that of one of its files with other digits."""
        letters = re.sub(r"[\W\d_]", "", name)
        if len(letters) > 1 and letters in self._families:
            return True
        return bool(name) and (
            bool(re.fullmatch(self.table.pattern, name, re.IGNORECASE))
            or any(fnmatchcase(name, each) for each in self._globs)
        )

    def has_columns(self, header: set[str]) -> bool:
        """Tell whether a header has the table's columns, or nearly those of its first file. An id is not enough."""
        table = self.table
        is_mostly_known = table.money or 2 * len(header & table.spellings) >= len(header)
        if len(table.required) > 1 and not table.lacks_columns(header) and is_mostly_known:
            return True
        return any(len(header & own) >= max(3, 0.7 * len(header | own)) for own in self._headers)

    @cached_property
    def _families(self) -> set[str]:
        names = (name for item in self.items for name in (PurePosixPath(item.file_label).name, item.member) if name)
        shared = {item.member.lower() for item in self.items if item.member and self._is_own_name(item.member)}
        return {re.sub(r"[\W\d_]", "", _bare(name)) for name in shared or names} - {"sheet", "part", "data"}

    def _is_own_name(self, member: str) -> bool:
        """Tell whether a sheet was found by its own name, in which case its workbook's says nothing of the table."""
        entries = (entry.lower().rpartition(":")[2] for entry in self.table.files)
        return member.lower() in entries or bool(re.fullmatch(self.table.pattern, member, re.IGNORECASE))

    @cached_property
    def _globs(self) -> list[str]:
        entries = tables_read(self.table.select, self.table.name) if self.table.select else self.table.files
        named = ([_bare(part) for part in entry.split("/") if re.search(r"[a-z]{2}", _bare(part))] for entry in entries)
        return [parts[-1] for parts in named if parts and ":" not in parts[-1]]

    @cached_property
    def _headers(self) -> list[set[str]]:
        first = [item for item in self.items if not item.is_empty][:1]
        return [each for item in first for each in _headers(item, self.table.spellings, self.encoding)]


def unread(inventory: Inventory, tables: Sequence[Likeness], but: set[Path], defined: str) -> list[tuple[str, str]]:
    """Return a check and a label for each file or sheet that is not read.

    `but` has the files that serve in another way, and `defined` matches the tables that the layout knows and leaves.
    """
    read = [item for table in tables for item in table.items]
    labels, paths = {item.label for item in read}, {item.path for item in read} | but
    exports = {stem(item.file_label).lower() for item in read}
    wanted = {spelling for each in tables for spelling in each.table.spellings}

    def fits(item: Item, is_readable: bool = True) -> bool:
        *folders, name = item.file_label.lower().split("/")
        is_replaced = (
            stem(re.sub(r"\.(xls[bx]?|ods|json|ndjson|avro|orc|xpt|sav)$", "", item.file_label)).lower() in exports
        )
        if (is_replaced and item.path not in paths) or item.ignored:
            return False
        if re.fullmatch(defined, item.member or item.name, re.IGNORECASE):
            return False
        names = [_bare(each) for each in (item.member or "", "" if item.path in paths else name)]
        headers = list(_headers(item, wanted, tables[0].encoding))
        if any(table.has_columns(header) for table in tables for header in headers):
            return True
        if item.path and zipfile.is_zipfile(item.path) and not item.member:
            with suppress(zipfile.BadZipFile), zipfile.ZipFile(item.path) as archive:
                names += [_bare(PurePosixPath(each).name) for each in archive.namelist() if stem(each) != each]
        if not (is_readable and any(headers)) and not _ABOUT_DATA.search(name.replace("_", " ")):
            # With no columns to go by, its folder or a word of its name is enough.
            names += [*map(_bare, folders), *re.split(r"[\W_]+", names[1]), *_shortened(names[1])]
        return any(table.has_name(each) for table in tables for each in names)

    found, others = [], []
    for item in (*inventory.items, *inventory.aside):
        if item.label not in labels and (item.is_sheet or (inventory.folder and item.path not in paths)):
            found.append(("unread_file" if fits(item) else "other_file", item.label))
    for cause, path in inventory.passed:
        if inventory.folder and path not in paths:
            label = path.relative_to(inventory.folder).as_posix()
            if cause in (HIDDEN, UNKNOWN_FORMAT) and fits(Item(_bare(path.name), label, path), is_readable=False):
                found.append(("unread_file", label))
            else:
                others.append(label)
    return sorted(found) + [("other_file", label) for label in labels_of(others)]


def unread_inside(archive: Inventory) -> list[tuple[str, str]]:
    """Return the same for a zip file of one table, in which anything that could be data is a part of that table."""
    found = [("other_file" if item.ignored else "unread_file", item.label) for item in archive.aside]
    for cause, label in archive.passed_over():
        is_part = cause in (HIDDEN, UNKNOWN_FORMAT) and not _ABOUT_DATA.search(label.lower().replace("_", " "))
        found.append(("unread_file" if is_part else "other_file", label))
    return found


def _bare(name: str) -> str:
    """Return a name without its suffixes, and without what marks it as hidden or as a copy."""
    return _COPY_MARKS.sub("", name.lower())


def _shortened(name: str) -> list[str]:
    """Return the name without one or more of its first or last words."""
    return [part for gap in re.finditer(r"[\W_]+", name) for part in (name[: gap.start()], name[gap.end() :])]


def _headers(item: Item, wanted: set[str], encoding: str | None) -> Iterator[set[str]]:
    """Yield the columns of the item, or of each file in it, as far as a look at its start shows them."""
    unreadable = (ClaimsCEError, OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
    with suppress(*unreadable, zipfile.BadZipFile, pyarrow.ArrowException):
        for names in _written_headers(item, wanted, encoding):
            yield {column_key(name) for name in names} - {""}


def _written_headers(item: Item, wanted: set[str], encoding: str | None) -> Iterator[Sequence[str]]:
    if (path := item.path) is None or not path.is_file():
        return
    suffix = path.suffix.lower()
    if item.member and item.is_sheet:
        rows = islice(sheet_rows(path, item.label, item.member), TITLE_LINES + 1)
        yield header_of_rows([[as_text(cell) or "" for cell in row] for row in rows] or [[]], wanted).names
    elif item.member:
        yield sqlite_header(path, item.member, item.label)
    elif suffix in (".sas7bdat", ".dta"):
        yield described_file(path, item.label).column_names
    elif suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist()[:100]:
                with archive.open(name) as member:
                    yield _first_names(member, wanted, encoding)
    else:
        with _OPENERS.get(suffix, open)(path, "rb") as stream:
            yield _first_names(stream, wanted, encoding)


def _first_names(stream: Any, wanted: set[str], encoding: str | None) -> Sequence[str]:
    start = stream.read(_START_BYTES)
    if start.startswith(b"PAR1"):
        return list(pyarrow.parquet.read_schema(stream).names)
    text = io.TextIOWrapper(io.BytesIO(start), encoding_of(start, encoding), "replace")
    return header_of_lines(list(islice(text, TITLE_LINES + 1)) or [""], wanted).names
