"""Name the files of a source that no table reads, and tell those that look like a part of a table from the rest."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Sequence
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
from claims_ce.ingest.formats.statistical import metadata_of
from claims_ce.ingest.formats.text_copies import rows_as_text
from claims_ce.ingest.layouts.tables import RawTable
from claims_ce.ingest.sources.files import HIDDEN, STATISTICAL, UNKNOWN_FORMAT, UNPACKERS, grouped_labels, stem
from claims_ce.ingest.sources.inventory import Inventory, Item, entries_of
from claims_ce.ingest.sources.sqlite_files import connect_sqlite, table_header
from claims_ce.ingest.sources.workbooks import sheet_rows
from claims_ce.support.decoding import encoding_of
from claims_ce.support.headers import TITLE_LINES, column_key, header_of_lines, header_of_rows

# A file with such a word in its name describes data, and holds none.
_ABOUT_DATA = re.compile(
    r"(?<![a-z])(dict|codebook|layout|schema|spec(s|ification)?\b|notes?\b|manifest|summary|count)"
)
_COPY_MARKS = re.compile(r"^[._ ]+|^copy of |\s*\(\d+\)|[ _-]+copy\b( \d+)?|(\.[a-z]\w*|\.7z)+$")
_EXPORTABLE = re.compile(r"\.(xls[bx]?|ods|json|ndjson|avro|orc|xpt|sav)$")
_MIN_SHARED, _MIN_OVERLAP = 3, 0.7  # Headers of one table share at least so many, and such a fraction, of their names.
_OPENERS: dict[str, Any] = {".gz": gzip.open, **UNPACKERS}
_SAMPLE_BYTES = 1 << 20
_MAX_ZIP_MEMBERS = 100


@dataclass(frozen=True)
class TableProfile:
    """A profile has the names and columns of a raw table and its files, to which an unread file is compared."""

    table: RawTable
    items: Sequence[Item]
    encoding: str | None

    def has_name(self, name: str) -> bool:
        """Tell whether a name is the table's, or that of one of its files with other digits."""
        if len(_letters(name)) > 1 and _letters(name) in self._names_without_digits:
            return True
        return bool(name) and (self.table.matches(name) or any(fnmatchcase(name, each) for each in self._globs))

    def has_columns(self, header: set[str]) -> bool:
        """Tell whether a header has the table's columns, or nearly those of its first file. An id is not enough."""
        table = self.table
        is_mostly_known = table.money or 2 * len(header & table.spellings) >= len(header)
        if len(table.required) > 1 and not table.lacks_columns(header) and is_mostly_known:
            return True
        return any(len(header & its) >= max(_MIN_SHARED, _MIN_OVERLAP * len(header | its)) for its in self._headers)

    @cached_property
    def _names_without_digits(self) -> set[str]:
        members = [item.member for item in self.items if item.member]
        entries = [entry.lower().rpartition(":")[2] for entry in self.table.files]
        # If sheets were found by their own names, that of their workbook says nothing of the table.
        names = [member for member in members if member.lower() in entries or self.table.matches(member)]
        names = names or [PurePosixPath(item.file_label).name for item in self.items] + members
        return {_letters(_bare(name)) for name in names} - {"sheet", "part", "data"}

    @cached_property
    def _globs(self) -> list[str]:
        """Return the last part with a word in it of each path that the study names, unless that is a sheet."""
        globs = []
        for entry in entries_of(self.table):
            with_words = [part for part in map(_bare, entry.split("/")) if re.search(r"[a-z]{2}", part)]
            if with_words and ":" not in with_words[-1]:
                globs.append(with_words[-1])
        return globs

    @cached_property
    def _headers(self) -> list[set[str]]:
        first = next((item for item in self.items if not item.is_empty), None)
        return _sampled_headers(first, self.table.spellings, self.encoding) if first else []


def unread(
    inventory: Inventory, tables: Sequence[TableProfile], used_paths: set[Path], unneeded: str
) -> list[tuple[str, str]]:
    """Return (check, label) for each file or sheet that is not read.

    `used_paths` has the files that are read or describe one. `unneeded` matches the tables that the layout ignores.
    """
    read = [item for table in tables for item in table.items]
    read_labels, read_stems = {item.label for item in read}, {stem(item.file_label).lower() for item in read}
    wanted = {spelling for each in tables for spelling in each.table.spellings}

    def may_hold_rows(item: Item, is_readable: bool) -> bool:
        is_file_used = item.path in used_paths
        has_export = not is_file_used and stem(_EXPORTABLE.sub("", item.file_label)).lower() in read_stems
        if has_export or item.ignored or re.fullmatch(unneeded, item.member or item.name, re.IGNORECASE):
            return False
        headers = _sampled_headers(item, wanted, tables[0].encoding)
        if any(table.has_columns(header) for table in tables for header in headers):
            return True
        *folders, file_name = item.file_label.split("/")
        bare_name = "" if is_file_used else _bare(file_name)  # A workbook that is in use lends a sheet no name.
        names = [_bare(item.member or ""), bare_name]
        if item.path and zipfile.is_zipfile(item.path) and not item.member:
            with suppress(zipfile.BadZipFile), zipfile.ZipFile(item.path) as archive:
                names += [_bare(PurePosixPath(each).name) for each in archive.namelist() if stem(each) != each]
        if not (is_readable and any(headers)) and not _is_about_data(file_name):
            # With no columns to go by, its folder or a word of its name is enough.
            names += [*map(_bare, folders), *re.split(r"[\W_]+", bare_name), *_shortened(bare_name)]
        return any(table.has_name(name) for table in tables for name in names)

    found, others = [], []
    for item in (*inventory.items, *inventory.aside):
        if item.label not in read_labels and (item.is_sheet or (inventory.folder and item.path not in used_paths)):
            found.append(("unread_file" if may_hold_rows(item, is_readable=True) else "other_file", item.label))
    for cause, path in inventory.skipped:
        if inventory.folder and path not in used_paths:
            item = Item(_bare(path.name), path.relative_to(inventory.folder).as_posix(), path)
            if cause in (HIDDEN, UNKNOWN_FORMAT) and may_hold_rows(item, is_readable=False):
                found.append(("unread_file", item.label))
            else:
                others.append(item.label)
    return sorted(found) + [("other_file", label) for label in grouped_labels(others)]


def unread_inside(archive: Inventory) -> list[tuple[str, str]]:
    """Return (check, label) for each unread file in one table's zip file, where any data would be the table's."""
    found = [("other_file" if item.ignored else "unread_file", item.label) for item in archive.aside]
    for cause, label in archive.passed_over():
        is_part = cause in (HIDDEN, UNKNOWN_FORMAT) and not _is_about_data(label)
        found.append(("unread_file" if is_part else "other_file", label))
    return found


def _bare(name: str) -> str:
    """Return a name without its suffixes, and without what marks it as hidden or as a copy."""
    return _COPY_MARKS.sub("", name.lower())


def _shortened(name: str) -> list[str]:
    """Return the name without one or more of its first or last words."""
    return [part for gap in re.finditer(r"[\W_]+", name) for part in (name[: gap.start()], name[gap.end() :])]


def _letters(name: str) -> str:
    return re.sub(r"[\W\d_]", "", name)


def _is_about_data(name: str) -> bool:
    return bool(_ABOUT_DATA.search(name.lower().replace("_", " ")))


def _sampled_headers(item: Item, wanted: set[str], encoding: str | None) -> list[set[str]]:
    """Return the column keys of the item, or of each file in it, as far as a sample of its start can be read."""
    path = item.path
    headers: list[Sequence[str]] = []
    if path is None or not path.is_file():
        return []
    unreadable = (ClaimsCEError, OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
    with suppress(*unreadable, zipfile.BadZipFile, pyarrow.ArrowException):
        if item.member and item.is_sheet:
            rows = islice(sheet_rows(path, item.label, item.member), TITLE_LINES + 1)
            headers.append(header_of_rows(rows_as_text(rows) or [[]], wanted).names)
        elif item.member:
            with connect_sqlite(path, item.label) as connection:
                headers.append(table_header(connection, item.member, item.label))
        elif item.suffix in STATISTICAL:
            headers.append(metadata_of(path, item.label).column_names)
        elif item.suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                for name in archive.namelist()[:_MAX_ZIP_MEMBERS]:
                    with archive.open(name) as member:
                        headers.append(_first_names(member, wanted, encoding))
        else:
            with _OPENERS.get(item.suffix, open)(path, "rb") as stream:
                headers.append(_first_names(stream, wanted, encoding))
    return [set(map(column_key, names)) - {""} for names in headers]


def _first_names(stream: Any, wanted: set[str], encoding: str | None) -> Sequence[str]:
    start = stream.read(_SAMPLE_BYTES)
    if start.startswith(b"PAR1"):
        return list(pyarrow.parquet.read_schema(stream).names)
    text = io.TextIOWrapper(io.BytesIO(start), encoding_of(start, encoding), "replace")
    return header_of_lines(list(islice(text, TITLE_LINES + 1)) or [""], wanted).names
