"""Copies a delimited file to Parquet as trimmed text. No type is inferred, so 0420 stays 0420."""

import glob
from pathlib import Path

import duckdb

from claims_ce.errors import DataError
from claims_ce.ingest.layouts import RawTable, column_key
from claims_ce.ingest.plain_text import Copy, copy_if_plain
from claims_ce.ingest.text_files import MAX_LINE_BYTES, TextFile
from claims_ce.study.source import Source
from claims_ce.support import findings
from claims_ce.support.database import identifier, literal
from claims_ce.support.workspace import Workspace

_CAUSES = {
    "MISSING COLUMNS": "fewer fields than the header",
    "TOO MANY COLUMNS": "more fields than the header",
    "UNQUOTED VALUE": "a quote mark that is not closed, or not doubled",
    "LINE SIZE OVER MAXIMUM": f"more than the limit of {MAX_LINE_BYTES:,} bytes",
    "INVALID ENCODING": "bytes that are not text",
}


def text_to_parquet(work: Workspace, file: TextFile, table: RawTable, source: Source) -> tuple[Copy, TextFile]:
    folder = work.new_folder()
    copy = folder / "text.parquet"
    if file.compressed:
        with file.opened() as stream:  # DuckDB reads a cut-off gzip file as a shorter one; Python refuses it.
            while stream.buffer.read(1 << 24):  # type: ignore[attr-defined]
                pass
    as_it_is = file.encoding in ("utf-8", "utf-8-sig") and file.header_line == 1
    kept = _kept_columns(file, table)
    if (
        as_it_is
        and not table.lacks_columns(kept.values())
        and (plain := copy_if_plain(file, kept, folder, work.threads()))
    ):
        return plain, file
    if not (as_it_is and _copy(work, file, table, copy)):
        file = _as_utf8(work, file, folder / "utf8.txt", table, guess=source.encoding is None)
        if not _copy(work, file, table, copy):
            raise DataError(
                f"{file.label} cannot be read as delimited text. Check its quote marks, or export it again."
            )
    _handle_malformed(work, file, table, source)
    return Copy((copy,)), file


def _as_utf8(work: Workspace, file: TextFile, path: Path, table: RawTable, guess: bool) -> TextFile:
    try:
        try:
            return file.rewritten(path, file.encoding)
        except UnicodeError:
            if not (guess and file.encoding == "utf-8"):
                raise
            findings.record(work, "windows_1252", table.name, 1)
            return file.rewritten(path, "cp1252")
    except UnicodeError:
        raise DataError(
            f"{file.label} is not valid {file.encoding} text. Name its encoding under [source], or save it as UTF-8."
        ) from None


def _kept_columns(file: TextFile, table: RawTable) -> dict[int, str]:
    wanted, keys = table.spellings, [column_key(cell) for cell in file.header]
    kept = {index: key for index, key in enumerate(keys) if key in wanted or (key and table.keeps_other_columns)}
    for key in kept.values():
        if keys.count(key) > 1:
            raise DataError(f"{file.label} has two columns named {key}. Remove or rename one.")
    return kept


def _copy(work: Workspace, file: TextFile, table: RawTable, target: Path) -> bool:
    """False when the file needs rewriting first."""
    wanted, keys, kept = table.spellings, [column_key(cell) for cell in file.header], _kept_columns(file, table)
    # Columns that are not needed stay as empty names, for the message about a missing column.
    lacking = table.lacks_columns(keys)
    unused = [f"null::varchar as {identifier(key)}" for key in set(keys) - wanted if key and lacking and kept]
    columns = [f"tidy(c{index}) as {identifier(key)}" for index, key in kept.items()]
    columns += [] if table.keeps_other_columns else unused
    types = ", ".join(f"c{index}: 'varchar'" for index in range(len(keys)))
    work.execute("drop table if exists reject_errors; drop table if exists reject_scans")
    try:
        work.copy_in_order(
            f"""select {", ".join(columns) or "c0"} from read_csv(
                {literal(glob.escape(str(file.path)))}, auto_detect = false, header = true, columns = {{{types}}},
                skip = {file.header_line - 1}, delim = {literal(file.delimiter)}, quote = '"', escape = '"',
                compression = '{"gzip" if file.compressed else "none"}', max_line_size = {MAX_LINE_BYTES},
                store_rejects = true, hive_partitioning = false)""",
            target,
        )
    except (duckdb.InvalidInputException, duckdb.NotImplementedException):
        return False
    suspect = work.value("select count(*) from reject_errors")
    return not suspect or file.path.parent == target.parent


def _handle_malformed(work: Workspace, file: TextFile, table: RawTable, source: Source) -> None:
    work.step("layouts/malformed_lines")
    broken = work.rows("select count(*) over (), line, cause from malformed order by countable, line limit 1")
    if not broken:
        return
    count, line, cause = broken[0]
    countable = cause in ("MISSING COLUMNS", "TOO MANY COLUMNS")
    if source.on_invalid == "stop" or not countable:
        remedy = ', or set on_invalid = "quarantine" under [source] to run without them' * countable
        raise DataError(
            f"{file.label}: {count:,} lines cannot be split into its {len(file.header)} columns (line {line} has "
            f"{_CAUSES.get(cause, 'a fault')}).\nCorrect them{remedy}."
        )
    work.execute(
        "insert into quarantine select ?, ? || ', line ' || line, 'malformed_row', lower(cause), text from malformed",
        table.name,
        file.label,
    )
    findings.record(work, "rows_read", table.name, count)
    findings.record(work, "malformed_row", table.name, count)
