"""Writes a file whole or not at all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from uuid import uuid4

from claims_ce.errors import StudyError
from claims_ce.support.database import machine_errors


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A reader of the path sees the old file or the new one, never a part."""
    if path.is_dir():
        raise StudyError(f"{path} is a folder. Name a file.")
    with machine_errors():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid4().hex}.part")
        try:
            with draft.open("wb") as stream:
                yield stream
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def file_name(study: str, suffix: str) -> str:
    """Any study's name as a file's, and no two alike."""
    return re.sub(r"[^\w-]", lambda mark: f"%{ord(mark[0]):02X}", study) + suffix
