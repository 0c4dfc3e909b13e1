"""What a folder holds: its data files, and the files that are passed over, each of which is named."""

import bz2
import glob
import lzma
import re
import shutil
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from claims_ce.errors import DataError
from claims_ce.ingest.sources.table_formats import is_log

_SUFFIX = re.compile(
    r"(\.(csv|tsv|txt|psv|dat)(\.(gz|zip|bz2|xz))?|(\.\w+)?\.(parquet|pq)|\.(sas7bdat|dta|zip|gz|xls[xm]|sqlite3?))$",
    re.IGNORECASE,
)
_DOCUMENT = re.compile(
    r"(readme|licen[cs]e|makefile|checksums?|md5sums?|sha\d*sums?)\b.*|(datapackage|metadata|manifest)\.json|.*\.("
    r"md|rst|pdf|docx?|rtf|pptx?|html?|png|jpe?g|svg|ya?ml|ini|cfg|py|ipynb|r|rmd|sas|do|sql|sh|log|fts|md5|sha\d*|duckdb"
    r"|ctl|done|ok|trg|sig|xsd|ddl|rproj|qmd|tex|bat|ps1)",
    re.IGNORECASE,
)
# Our own files, and what operating systems, editors and Spark leave behind.
_LITTER = re.compile(
    r"\._.*|~\$.*|\.~lock.*|\.DS_Store|Thumbs\.db|desktop\.ini|__MACOSX|__pycache__|\.ipynb_checkpoints|_(SUCCESS|started|committed).*"
    r"|_(common_)?metadata|\.git\w*|.*\.(crc|toml|pending|lock|wal)|.*-(wal|shm|journal)"
)
_UNFINISHED = re.compile(r".*\.(crdownload|download|part|partial|filepart|tmp|_copying_|!ut|aria2)", re.IGNORECASE)
_UNPACKERS = {".bz2": bz2.open, ".xz": lzma.open}
_NAMED_ONE_BY_ONE = 5
# Why a file is passed over.
NO_DATA, HIDDEN, UNKNOWN_FORMAT, OLD, IGNORED = "no data", "hidden", "unknown format", "old", "ignored"


@dataclass
class Listing:
    data: list[Path] = field(default_factory=list)
    passed: list[tuple[str, Path]] = field(default_factory=list)  # each after its cause


def labels_of(files: Iterable[str]) -> list[str]:
    """Return the files' labels. Many files of a kind in one folder make one."""
    alike = defaultdict(list)
    for path in map(PurePosixPath, files):
        alike[path.with_name(f"*{path.suffix}")].append(str(path))
    return [
        label
        for kind, labels in alike.items()
        for label in (labels if len(labels) <= _NAMED_ONE_BY_ONE else [f"{kind} ({len(labels):,} files)"])
    ]


def is_ignored(label: str, ignored: Iterable[str]) -> bool:
    """Tell whether `ignore_files` names a file or sheet, or the folder, workbook or zip file that holds it."""
    names = [label[: end.start()].lower() for end in re.finditer("[/:]|$", label)]
    entries = (entry.lower().removeprefix("./").rstrip("/") for entry in ignored)
    return any(
        name == entry or fnmatchcase(name, entry) or fnmatchcase(name, entry.replace("**/", ""))
        for entry in entries
        for name in names
    )


def ignored_inside(archive: str, ignored: Iterable[str]) -> tuple[str, ...]:
    """Return the entries of `ignore_files` as they apply to the files in a zip file."""
    split = [(entry, *entry.partition(":")) for entry in ignored]
    return tuple(
        inner if colon and is_ignored(archive, [outer]) else entry
        for entry, outer, colon, inner in split
        if colon or entry.startswith("*")
    )


def stem(name: str) -> str:
    return re.sub(r"\.db$", "", _SUFFIX.sub("", name))


def listing(path: Path) -> Listing:
    """A file that is asked for by name is data, whatever it is called."""
    if not path.is_dir():
        return Listing([path])
    found = Listing()
    for each in sorted(path.iterdir()):
        if _LITTER.fullmatch(each.name):
            continue
        is_data = bool(_SUFFIX.search(each.name)) or (each.suffix == ".db" and is_sqlite(each))
        if each.is_dir() and is_log(each):
            found.passed.append((NO_DATA, each))
        elif each.is_dir() and each.name.startswith("."):
            found.passed.append((HIDDEN, each))
        elif each.is_dir():
            inside = listing(each)
            found.passed += inside.passed
            if each.name.startswith("_"):
                found.passed += [(HIDDEN, file) for file in inside.data]
            else:
                found.data += inside.data
        elif _DOCUMENT.fullmatch(each.name):
            found.passed.append((NO_DATA, each))
        elif each.name.startswith((".", "_")):
            found.passed.append((HIDDEN, each))
        elif is_data:
            found.data.append(each)
        else:
            found.passed.append((UNKNOWN_FORMAT, each))
    return found


def globbed(pattern: str, folder: Path) -> list[Path]:
    """Return the data files that a glob finds. It finds no document, log or unfinished download unless it spells it."""

    def is_meant(path: PurePosixPath) -> bool:
        is_odd = any(each.fullmatch(path.name) for each in (_LITTER, _DOCUMENT, _UNFINISHED))
        is_logged = any(is_log(folder / each) for each in (path, *path.parents[:-1]))
        return not is_logged and (not is_odd or bool(path.suffix and pattern.endswith(path.suffix)))

    found = sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    return [file for path in found if is_meant(PurePosixPath(path)) for file in listing(folder / path).data]


def is_archive(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() == ".zip"


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def is_sqlite(path: Path) -> bool:
    if path.suffix.lower() in (".sqlite", ".sqlite3"):
        return True
    if _SUFFIX.search(path.name) or not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(16) == b"SQLite format 3\0"


def is_duckdb(path: Path) -> bool:
    return path.is_file() and not _SUFFIX.search(path.name) and not is_sqlite(path)


def is_packed(path: Path) -> bool:
    return path.suffix.lower() in _UNPACKERS


def unpacked(path: Path, label: str, folder: Path) -> Path:
    """The content of a bzip2 or xz file."""
    with _UNPACKERS[path.suffix.lower()](path) as old, (folder / path.stem).open("wb") as new:  # type: ignore[operator]
        while True:
            try:
                block = old.read(1 << 22)
            except (OSError, EOFError, lzma.LZMAError):
                raise DataError(f"{label} is damaged or incomplete. Fetch it again.") from None
            if not block:
                return folder / path.stem
            new.write(block)


def unzip(archive: Path, label: str, folder: Path) -> Path:
    """The folder that holds what the archive did, past any folders that only wrap it."""
    try:
        with zipfile.ZipFile(archive) as opened:
            if sum(member.file_size for member in opened.infolist()) > shutil.disk_usage(folder).free:
                raise DataError(f"{label} unpacks to more than the disk holds. Choose a larger spill_folder.")
            if len(set(names := opened.namelist())) < len(names):
                raise DataError(f"{label} holds two files of one name. Unpack it yourself, and keep what you need.")
            opened.extractall(folder)
    except (NotImplementedError, RuntimeError) as error:
        raise DataError(f"{label} cannot be unpacked ({error}). Unpack it yourself, or fetch it again.") from None
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, 22):  # 22 is a seek to before the file's start
            raise
        raise DataError(f"{label} is damaged or incomplete, and cannot be unpacked. Fetch it again.") from None
    while len(inside := [each for each in folder.iterdir() if not _LITTER.fullmatch(each.name)]) == 1:
        if not inside[0].is_dir():
            break
        folder = inside[0]
    return folder
