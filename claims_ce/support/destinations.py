"""Decides whether an output may be written to a path, and writes it whole or not at all."""

import errno
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from claims_ce.errors import ClaimsCEError, StudyError
from claims_ce.support.database import machine_errors


@dataclass(frozen=True)
class OutputKind:
    """One kind of file that we write, such as the report."""

    description: str  # It ends the sentence "The file already exists, and is not ...".
    recognises: Callable[[Path], bool]  # whether a file that exists is of this kind


def require_writable(path: Path, kind: OutputKind) -> None:
    """Refuse the path unless it can be written, and holds nothing or an earlier output of this kind.

    The path is left as it was. An empty file, such as `mktemp` makes, holds nothing that could be lost.
    """
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise StudyError(f"{path} is a folder. Name a file.")
        if target.exists():
            found = target.stat()
            if not stat.S_ISREG(found.st_mode) or (found.st_size and not kind.recognises(target)):
                raise StudyError(
                    f"{path} already exists, and is not {kind.description}. It was left as it was. Choose another "
                    "place, or move that file away."
                )
            if not (found.st_mode & 0o222 and os.access(target, os.W_OK)):
                raise PermissionError(errno.EACCES, "it is read-only")
        nearest_folder = next(folder for folder in target.parents if folder.exists())
        tempfile.TemporaryFile(dir=nearest_folder).close()
    except OSError as error:
        cause = "a part of its path is a file" if error.errno == errno.ENOTDIR else error.strerror
        raise ClaimsCEError(
            f"{path} cannot be written ({cause}). Correct the path or its permissions, or choose another place."
        ) from None


def require_apart(file: Path, other: Path | None) -> None:
    """Refuse a file whose path another output of the same command needs, or lies below. Neither need exist yet."""
    if other and Path(os.path.realpath(other)).is_relative_to(os.path.realpath(file)):
        raise StudyError(f"{file} cannot be the report, since {other} needs that name. Choose another.")


def write_files(contents: Mapping[Path, bytes], kind: OutputKind, private: Collection[Path] = ()) -> None:
    """Write each file, of which the `private` ones can be read by their owner alone. Others keep their permissions.

    All are drafted before any is replaced, so a full disk changes none, and a reader never sees a part of a file.
    """
    for path in contents:
        require_writable(path, kind)
    drafts: dict[Path, Path] = {}
    with machine_errors():
        try:
            for path, content in contents.items():
                target = Path(os.path.realpath(path))
                target.parent.mkdir(parents=True, exist_ok=True)
                drafts[target] = draft = target.with_name(f".{uuid4().hex}.part")
                draft.touch(0o600 if path in private else 0o666)
                if target.exists() and path not in private:
                    shutil.copymode(target, draft)
                draft.write_bytes(content)
            for target, draft in drafts.items():
                draft.replace(target)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
