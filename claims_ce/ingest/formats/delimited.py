"""Copies a delimited file to Parquet as trimmed text. No type is inferred, so 0420 stays 0420."""

import codecs
import glob
from pathlib import Path

import duckdb

from claims_ce.errors import DataError
from claims_ce.ingest.formats.plain_text import Copy, copy_if_plain
from claims_ce.ingest.formats.text_damage import has_utf8_letters
from claims_ce.ingest.formats.text_files import MAX_LINE_BYTES, TextFile
from claims_ce.ingest.layouts.tables import RawTable, kept_columns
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


def _as_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("claims_ce_1252", _as_1252)


def text_to_parquet(
    work: Workspace, file: TextFile, table: RawTable, source: Source, has_quotes: bool
) -> tuple[Copy, TextFile]:
    folder = work.new_folder()
    copy = folder / "text.parquet"
    as_it_is = file.encoding in ("utf-8", "utf-8-sig") and file.header_line <= 1
    kept = kept_columns(file.header, file.label, table)
    if as_it_is and (plain := copy_if_plain(file, kept, folder, work.threads())):
        return plain, file
    if not (as_it_is and _copy(work, file, kept, copy)):
        file = _as_utf8(work, file, folder / "utf8.txt", table, guess=source.encoding is None)
        if not _copy(work, file, kept, copy):
            raise DataError(
                f"{file.label} cannot be read as delimited text. Check its quote marks, or export it again."
            )
    _handle_malformed(work, file, table, source)
    if has_quotes:
        findings.record_once(work, "quote_spans_rows", file.label, _rows_inside_quotes(work, file))
    return Copy((copy,)), file


def _as_utf8(work: Workspace, file: TextFile, path: Path, table: RawTable, guess: bool) -> TextFile:
    try:
        try:
            return file.rewritten(path, file.encoding)
        except UnicodeError:
            if not (guess and file.encoding == "utf-8"):
                raise
        if has_utf8_letters(file):
            findings.record_once(work, "mixed_encoding", file.label)
            return file.rewritten(path, "utf-8", "claims_ce_1252")
        findings.record(work, "windows_1252", table.name, 1)
        return file.rewritten(path, "cp1252")
    except UnicodeError:
        raise DataError(
            f"{file.label} is not valid {file.encoding} text. Name its encoding under [source], or save it as UTF-8."
        ) from None


def _read_csv(file: TextFile, on_fault: str) -> str:
    types = ", ".join(f"c{index}: 'varchar'" for index in range(len(file.header)))
    return f"""read_csv(
        {literal(glob.escape(str(file.path)))}, auto_detect = false, header = {file.header_line > 0},
        columns = {{{types}}}, skip = {max(0, file.header_line - 1)}, delim = {literal(file.delimiter)}, quote = '"',
        escape = '"', compression = '{"gzip" if file.compressed else "none"}', max_line_size = {MAX_LINE_BYTES},
        {on_fault} = true, hive_partitioning = false)"""


def _copy(work: Workspace, file: TextFile, kept: dict[int, str], target: Path) -> bool:
    """False when the file needs rewriting first."""
    columns = ", ".join(f"tidy(c{index}) as {identifier(key)}" for index, key in kept.items())
    work.execute("drop table if exists reject_errors; drop table if exists reject_scans")
    try:
        work.copy_in_order(f"select {columns} from {_read_csv(file, 'store_rejects')}", target)
    except (duckdb.InvalidInputException, duckdb.NotImplementedException):
        return False
    suspect = work.value("select count(*) from reject_errors")
    return not suspect or file.path.parent == target.parent


def _rows_inside_quotes(work: Workspace, file: TextFile) -> int:
    """Two stray quote marks make one value of all that lies between them, with a row's delimiters for each line end."""
    return int(
        work.value(
            f"""select coalesce(sum(breaks), 0) from (
                select len(string_split(value, chr(10))) - 1 as breaks, len(string_split(value, ?)) - 1 as delimiters
                from (select concat(*columns(*)) as value from {_read_csv(file, "ignore_errors")})
                where contains(value, chr(10))
            ) where delimiters >= greatest(breaks * ?, 1)""",
            file.delimiter,
            len(file.header) - 1,
        )
    )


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
        "insert into quarantine select ?, ? || ', line ' || line, 'malformed_row', lower(cause), text, null "
        "from malformed",
        table.name,
        file.label,
    )
    findings.record(work, "rows_read", table.name, count)
    findings.record(work, "malformed_row", table.name, count)
