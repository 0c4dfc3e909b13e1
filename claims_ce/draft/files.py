"""Open each file, sheet or database table of a source with every column as text, and find those that are copies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import polars as pl

from claims_ce.draft.names import COPY
from claims_ce.errors import DataError, StudyError
from claims_ce.ingest.formats.containers import Opener, Part
from claims_ce.ingest.layouts.column_names import matches
from claims_ce.ingest.layouts.tables import RawTable, column_key
from claims_ce.ingest.sources.inventory import Item
from claims_ce.ingest.workspace import Workspace
from claims_ce.support.database import identifier

SAMPLE_ROWS = 100_000
_WIDE = 20  # Whole rows of more columns than this are slow to hash.
_DATE_OR_AMOUNT = r"\d{1,4}[_/.]\w{1,3}[_/.]\d{2,4}\b.*|\$?[\d,]+\.\d+|\d{7,}"


@dataclass(frozen=True)
class SourceFile:
    """This is one file, sheet or table. Its query gives every column as text, under the name that a mapping uses."""

    item: Item
    query: str
    columns: tuple[str, ...]
    rows: int
    is_text: bool

    @property
    def label(self) -> str:
        return self.item.label


def open_files(opener: Opener) -> tuple[list[SourceFile], dict[str, str]]:
    """Return everything that can be read, and the error of everything else by its label."""
    files, refused = [], {}
    for item in opener.inventory.items:
        try:
            files.append(_open(opener, item))
        except (DataError, StudyError) as error:
            refused[item.label] = str(error)
    return files, refused


def _open(opener: Opener, item: Item) -> SourceFile:
    parts = opener.parts(RawTable("file", {}, keeps_other_columns=True), [item])
    if len({tuple(sorted(map(column_key, part.columns))) for part in parts}) > 1:
        raise DataError(f"{item.label} holds several tables. Unpack it, or give it alone as --from.")
    columns = tuple(dict.fromkeys(filter(None, map(column_key, parts[-1].columns))))
    # Monthly flags can be headed by twelve dates, or by 1 to 12. Other dates, amounts and numbers are a row of data.
    like_data = sum(bool(re.fullmatch(_DATE_OR_AMOUNT, name)) for name in columns)
    if 0 < like_data < 12 or (columns[0].isdecimal() and int(columns[0][:9]) > 12):
        raise DataError(f"{item.label} has no header line. Add one, or name its columns under [source.headers].")
    query = " union all by name ".join(_select_as_text(opener, part) for part in parts)
    rows = sum(opener.work.value(f"select count(*) from {part.relation}") for part in parts)
    return SourceFile(item, f"from ({query})", columns, rows, parts[0].trimmed)


def _select_as_text(opener: Opener, part: Part) -> str:
    """Return a query for the columns as tidy text. Tidying is slow, so it is left out where it changes nothing."""
    columns = {}
    for name, kind in part.columns.items():
        text = f"{opener.local(part, name)}::varchar"
        if kind not in ("DATE", "SMALLINT", "INTEGER", "BIGINT"):
            text = f"whole({text})" if part.trimmed or kind.startswith("DECIMAL") else f"whole(tidy({text}))"
        columns[column_key(name)] = text
    listed = ", ".join(f"{text} as {identifier(key)}" for key, text in columns.items() if key)
    return f"select {listed} from {part.relation}"


def find_copies(work: Workspace, files: Sequence[SourceFile]) -> tuple[dict[str, str], bool]:
    """Return why each copy is left out, by its label, and whether any of the other files share rows.

    The files have the same columns. One is a copy if another has all its rows, judged by a sample of their hashes.
    """
    if len(files) < 2 or (len(files[0].columns) > _WIDE and not _may_share_rows(work, files)):
        return {}, False
    one_in = max(file.rows for file in files) // SAMPLE_ROWS + 1
    hashes = [
        work.frame(
            f"""select distinct hash(hash(unpack(sure_hash(columns(*))))) as row, {index} as file
            from (select {", ".join(map(identifier, sorted(file.columns)))} from ({file.query}))
            where row % {one_in} = 0"""
        )
        for index, file in enumerate(files)
    ]
    repeated = pl.concat(hashes).filter(pl.col("row").is_duplicated())
    pairs = repeated.join(repeated, on="row").filter(pl.col("file") != pl.col("file_right"))
    shared_rows = {(one, other): count for one, other, count in pairs.group_by("file", "file_right").len().rows()}
    labels = [file.label for file in files]
    kept, reasons = list(range(len(files))), {}
    # Of two equal files, the copy is the one that is named as such, or has the longer name, or comes later.
    for one in sorted(kept, key=lambda index: (matches(labels[index], COPY), len(labels[index]), index), reverse=True):
        originals = [other for other in kept if shared_rows.get((one, other)) == hashes[one].height]
        if originals:
            reasons[labels[one]] = f"all its rows are in {labels[originals[0]]}"
            kept.remove(one)
    return reasons, any(pair in shared_rows for pair in permutations(kept, 2))


def _may_share_rows(work: Workspace, files: Sequence[SourceFile]) -> bool:
    """Return whether two of the files have a row that agrees in its first five columns, which usually hold ids."""
    key = f"hash({', '.join(map(identifier, files[0].columns[:5]))})"
    rows = (f"select {key} as key, {index} as file from ({file.query})" for index, file in enumerate(files))
    shared = f"select key from ({' union all '.join(rows)}) group by key having min(file) < max(file)"
    return bool(work.rows(f"{shared} limit 1"))
