"""Turns bytes into text, for claims, studies, code lists and layout descriptions alike."""

import codecs
import re
from pathlib import Path

from charset_normalizer import from_bytes

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
# Claims are not prose, so the library's statistics of languages are turned off and only valid bytes count.
_BY_VALIDITY = {"steps": 1, "chunk_size": 1, "threshold": 100, "language_threshold": 2, "preemptive_behaviour": False}
_PAST_ASCII = re.compile(rb"(?:\A\0\0)?[\x80-\xff][^\r\n]*[\r\n]?")  # The mark of UTF-32 can start with zeros.


def encoding_of(content: bytes, declared: str | None = None) -> str:
    """Return the encoding that the first bytes past ASCII show.

    One that is `declared` yields only to a byte-order mark. Later bytes that do not fit are an error of decoding.
    """
    sample = found[0] if (found := _PAST_ASCII.search(content)) else b""
    sample += bytes(-len(sample) % 4)  # The sample must not end inside a wide character.
    match = from_bytes(sample, cp_isolation=_ENCODINGS, **_BY_VALIDITY).best()  # type: ignore[arg-type]
    if match and match.bom and content.startswith(sample[:2]):
        return codecs.lookup(match.encoding.replace("utf_8", "utf_8_sig")).name
    return declared or codecs.lookup(match.encoding if match else "utf_8").name


def read_text(path: Path, declared: str | None = None) -> str:
    """Return the text of a small file, with one kind of line end. Raises UnicodeError if it has no one encoding."""
    return path.read_text(encoding_of(path.read_bytes(), declared))
