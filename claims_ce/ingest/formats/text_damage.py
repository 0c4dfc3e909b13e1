"""Looks at every byte of a text file for the damage that a reader of delimited text would pass over."""

import re
from dataclasses import dataclass

from claims_ce.errors import DataError
from claims_ce.ingest.formats.text_files import MAX_LINE_BYTES, TextFile

_HOLE = bytes(64)  # A disk or a download that fails leaves whole blocks of zeros.
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


@dataclass(frozen=True)
class Survey:
    ends_with_line: bool
    has_quotes: bool


def survey(file: TextFile) -> Survey:
    """Refuses a line past the limit and a run of zeros, wherever they are. A gzip file's checksum is tested too."""
    open_line, has_hole, has_quotes, tail = 0, False, False, b""
    for block in file.blocks():
        end = b"\n" if b"\n" in block else b"\r"
        first = block.find(end)
        if open_line + (first if first >= 0 else len(block)) > MAX_LINE_BYTES:
            raise DataError(
                f"{file.label} has a line longer than the limit of {MAX_LINE_BYTES:,} bytes. Check its line ends; if "
                "it is damaged, fetch it again."
            )
        open_line = len(block) - block.rfind(end) - 1 if first >= 0 else open_line + len(block)
        has_hole = has_hole or (b"\0" in block and _HOLE in tail + block)
        has_quotes = has_quotes or b'"' in block
        tail = (tail + block[-len(_HOLE) :])[-len(_HOLE) :]
    if has_hole:
        raise DataError(f"{file.label} is damaged: a stretch of it is all zero bytes. Fetch it again.")
    return Survey(tail.rstrip(b"\0 \t").endswith((b"\n", b"\r", b"\x1a")), has_quotes)


def has_utf8_letters(file: TextFile) -> bool:
    return any(not block.isascii() and _UTF8_LETTER.search(block) for block in file.blocks())
