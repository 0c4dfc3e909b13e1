"""List a folder's data files and the files that are skipped, tell their formats, and unpack archives."""

import bz2
import errno
import glob
import lzma
import re
import shutil
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO

from claims_ce.errors import DataError
from claims_ce.ingest.sources.table_formats import is_log
from claims_ce.support.database import literal, without_values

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
# We, operating systems, editors and Spark leave these files behind, so they are not worth a finding.
_LITTER = re.compile(
    r"\._.*|~\$.*|\.~lock.*|\.DS_Store|Thumbs\.db|desktop\.ini|__MACOSX|__pycache__|\.ipynb_checkpoints|_(SUCCESS|started|committed).*"
    r"|_(common_)?metadata|\.git\w*|.*\.(crc|toml|pending|lock|wal)|.*-(wal|shm|journal)"
)
_UNFINISHED = re.compile(r".*\.(crdownload|download|part|partial|filepart|tmp|_copying_|!ut|aria2)", re.IGNORECASE)
UNPACKERS: dict[str, Callable[..., IO[bytes]]] = {".bz2": bz2.open, ".xz": lzma.open}
PARQUET, STATISTICAL, WORKBOOKS = (".parquet", ".pq"), (".sas7bdat", ".dta"), (".xlsx", ".xlsm")
_MAX_NAMED_FILES = 5
# These are the causes for which a file is skipped.
NO_DATA, HIDDEN, UNKNOWN_FORMAT, OLD, IGNORED = "no data", "hidden", "unknown format", "old", "ignored"
BLOCK_BYTES = 4 << 20  # A large file is copied or searched in blocks of this size.


def grouped_labels(labels: Iterable[str]) -> Iterator[str]:
    """Yield the labels, with one such as "logs/*.txt (40 files)" in place of many of a suffix in one folder."""
    by_glob = defaultdict(list)
    for path in map(PurePosixPath, labels):
        by_glob[path.with_name(f"*{path.suffix}")].append(str(path))
    for pattern, alike in by_glob.items():
        yield from alike if len(alike) <= _MAX_NAMED_FILES else [f"{pattern} ({len(alike):,} files)"]


def is_ignored(label: str, ignored: Iterable[str]) -> bool:
    """Tell whether `ignore_files` names a file or sheet, or the folder, workbook or zip file that holds it."""
    names = [label[: end.start()].lower() for end in re.finditer("[/:]|$", label)]
    entries = (entry.lower().removeprefix("./").rstrip("/") for entry in ignored)
    return any(
        name == entry or fnmatchcase(name, entry) or fnmatchcase(name, entry.replace("**/", ""))
        for entry in entries
        for name in names
    )


def ignored_inside(archive: str, ignored: Iterable[str]) -> Iterator[str]:
    """Yield the entries of `ignore_files` as they apply to the files in a zip file."""
    for entry in ignored:
        outer, colon, inner = entry.partition(":")
        if colon and is_ignored(archive, [outer]):
            yield inner
        elif colon or entry.startswith("*"):
            yield entry


def stem(name: str) -> str:
    """Return a file's name without the suffixes of its format and compression."""
    return re.sub(r"\.db$", "", _SUFFIX.sub("", name))


def listing(path: Path) -> Iterator[tuple[str, Path]]:
    """Yield each file under a folder, after the cause for which it is skipped. That is "" for a data file."""
    for each in sorted(path.iterdir()):
        if _LITTER.fullmatch(each.name):
            continue
        if (each.is_dir() and is_log(each)) or (not each.is_dir() and _DOCUMENT.fullmatch(each.name)):
            yield NO_DATA, each
        elif each.is_dir() and not each.name.startswith("."):
            default = HIDDEN if each.name.startswith("_") else ""
            yield from ((cause or default, file) for cause, file in listing(each))
        elif each.name.startswith((".", "_")):
            yield HIDDEN, each
        elif _SUFFIX.search(each.name) or (each.suffix == ".db" and is_sqlite(each)):
            yield "", each
        else:
            yield UNKNOWN_FORMAT, each


def data_files(path: Path) -> list[Path]:
    """Return the data files under a folder. A path to a file is data, whatever its name."""
    return [file for cause, file in listing(path) if not cause] if path.is_dir() else [path]


def globbed(pattern: str, folder: Path) -> list[Path]:
    """Return the data files that a glob finds. A document or a partial download counts only if it names its suffix."""

    def is_meant(path: PurePosixPath) -> bool:
        is_clutter = any(each.fullmatch(path.name) for each in (_LITTER, _DOCUMENT, _UNFINISHED))
        is_in_log = any(is_log(folder / each) for each in (path, *path.parents[:-1]))
        return not is_in_log and (not is_clutter or bool(path.suffix and pattern.endswith(path.suffix)))

    found = sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    return [file for path in found if is_meant(PurePosixPath(path)) for file in data_files(folder / path)]


def is_archive(path: Path) -> bool:
    return path.is_file() and path.suffix.lower() == ".zip"


def is_sqlite(path: Path) -> bool:
    if path.suffix.lower() in (".sqlite", ".sqlite3"):
        return True
    if _SUFFIX.search(path.name) or not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(16) == b"SQLite format 3\0"


def is_duckdb(path: Path) -> bool:
    return path.is_file() and not _SUFFIX.search(path.name) and not is_sqlite(path)


def unpacked(path: Path, label: str, folder: Path) -> Path:
    """Unpack a bzip2 or xz file into the folder, and return the new file."""
    with UNPACKERS[path.suffix.lower()](path) as old, (folder / path.stem).open("wb") as new:
        while True:
            try:
                block = old.read(BLOCK_BYTES)
            except (OSError, EOFError, lzma.LZMAError):
                raise DataError(f"{label} is damaged or incomplete. Fetch it again.") from None
            if not block:
                return folder / path.stem
            new.write(block)


def unzip(archive: Path, label: str, folder: Path) -> Path:
    """Unpack a zip file into the folder, and return the folder with its content, past any that only wrap it."""
    try:
        with zipfile.ZipFile(archive) as opened:
            if sum(member.file_size for member in opened.infolist()) > shutil.disk_usage(folder).free:
                raise DataError(f"{label} unpacks to more than the disk holds. Choose a larger spill_folder.")
            if len(set(opened.namelist())) < len(opened.namelist()):
                raise DataError(f"{label} holds two files of one name. Unpack it yourself, and keep what you need.")
            opened.extractall(folder)
    except (NotImplementedError, RuntimeError) as error:
        raise DataError(f"{label} cannot be unpacked ({error}). Unpack it yourself, or fetch it again.") from None
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, ValueError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # Damage can cause a bad seek.
            raise
        raise DataError(f"{label} is damaged or incomplete, and cannot be unpacked. Fetch it again.") from None
    while True:
        inside = [each for each in folder.iterdir() if not _LITTER.fullmatch(each.name)]
        if len(inside) != 1 or not inside[0].is_dir():
            return folder
        folder = inside[0]


def read_parquet(*paths: Path, partitioned: bool = False) -> str:
    """Return SQL for the rows of these files. If they are `partitioned`, their folders add columns of text."""
    files = ", ".join(literal(glob.escape(str(path))) for path in paths)
    hive = "true, hive_types_autocast = false" if partitioned else "false"
    return f"read_parquet([{files}], hive_partitioning = {hive})"


def partitions_of(label: str) -> dict[str, str]:
    """Return the Hive partitions in a file's label: claim/year=2019/a.parquet gives {"year": "2019"}."""
    return dict(re.findall(r"(?:^|[/:])([^/:=]+)=([^/]*)(?=/)", label))


def unreadable_parquet(label: str, cause: Exception) -> DataError:
    return DataError(f"{label} is not a readable Parquet file ({without_values(cause)}). Write it again.")
