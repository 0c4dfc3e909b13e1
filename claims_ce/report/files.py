"""The kinds of file that readers get, how each is told from a user's own file, and the folders that hold them."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook

from claims_ce.errors import StudyError
from claims_ce.support.database import machine_errors
from claims_ce.support.destinations import OutputKind, require_writable, write_files
from claims_ce.support.progress import log
from claims_ce.support.tables import NAMES, exported_columns

FIGURE_MARK = "claims-ce report --figures"  # in each figure's metadata
EXPORTED_TABLES = ("summary", *NAMES)
_REPORT_START = b'<!doctype html>\n<html lang="en">'
_REPORT_MARK = b"<dt>Software</dt><dd>claims_ce "


def _is_report(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(200).lstrip().startswith(_REPORT_START) and _REPORT_MARK in stream.read()


def _study_of_workbook(path: Path) -> str | None:
    """Return the study that one of our workbooks is about, and None for any other file.

    A spreadsheet program that saves the workbook records its own version, and the file is then the user's.
    """
    try:
        with ZipFile(path) as parts:
            if b"<AppVersion>12.0000</AppVersion>" not in parts.read("docProps/app.xml"):
                return None
    except (BadZipFile, KeyError):
        return None
    with path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
        rows = book.get_sheet_by_name("About").to_python() if "About" in book.sheet_names else []
    about = {row[0]: str(row[-1]) for row in rows}
    return about.get("Study") if '"claims_ce"' in about.get("Software", "") else None


def _csv_columns(path: Path) -> list[str]:
    """Return the columns of a CSV file, or none if we would not write it so, as after a spreadsheet has saved it."""
    content = path.read_bytes()
    table = pl.read_csv(content, infer_schema=False, schema_overrides={"run_id": pl.Int64})
    return table.columns if table.write_csv().encode() == content else []


def _parquet_columns(path: Path) -> list[str]:
    """Return the columns of a Parquet file, or none if another library wrote it, as for a copy made in SQL."""
    metadata = pq.read_metadata(path)
    return list(metadata.schema.names) if metadata.created_by.startswith("Polars") else []


def _is_exported(path: Path) -> bool:
    """Tell whether the file is a workbook of ours, or has no columns but those of the table that it is named after."""
    if path.suffix == ".xlsx":
        return _study_of_workbook(path) is not None
    if path.stem not in EXPORTED_TABLES:
        return False
    try:
        columns = _csv_columns(path) if path.suffix == ".csv" else _parquet_columns(path)
    except (pl.exceptions.PolarsError, pa.ArrowException):
        return False
    return columns[:2] == ["run_id", "study"] and set(columns) <= set(exported_columns(path.stem))


REPORT = OutputKind("a report that claims-ce wrote", _is_report)
WORKBOOK = OutputKind("a workbook as claims-ce wrote it", lambda path: _study_of_workbook(path) is not None)
FIGURE = OutputKind("marked as a figure of a claims-ce report", lambda path: FIGURE_MARK.encode() in path.read_bytes())
EXPORT = OutputKind("a file as claims-ce export wrote it", _is_exported)


@dataclass(frozen=True)
class OutputFolder:
    """A folder that holds the figures of one report, or the files of one export. Its other files are left alone."""

    path: Path
    kind: OutputKind
    is_member: Callable[[Path], bool]  # whether an output of this kind, in any format, could have that file's name

    def earlier_files(self) -> list[Path]:
        """Return what an earlier output left here, and refuse a folder that cannot take a new one."""
        if os.path.exists(self.path) and not os.path.isdir(self.path):
            raise StudyError(f"{self.path} is a file. It was left as it was. Name a folder.")
        require_writable(self.path / "*", self.kind)
        with machine_errors():
            found = sorted(filter(self.is_member, self.path.glob("*")))
        for file in found:
            require_writable(file, self.kind)
        return found

    def replace(self, contents: Mapping[str, bytes], private: Collection[str] = ()) -> list[Path]:
        """Write these files in place of all the earlier ones, and return their paths."""
        files = {self.path / name: content for name, content in contents.items()}
        left_over = [file for file in self.earlier_files() if file not in files]
        write_files(files, self.kind, [self.path / name for name in private])
        with machine_errors():
            for file in left_over:
                file.unlink(missing_ok=True)
        if left_over:
            log.info("Removed from %s, as earlier output: %s.", self.path, ", ".join(file.name for file in left_over))
        return list(files)


def export_folder(path: Path) -> OutputFolder:
    """Return the folder of an export. A workbook belongs to the export only under its study's own name."""

    def is_member(file: Path) -> bool:
        if file.suffix == ".xlsx" and file.is_file():
            return file.name == file_name(_study_of_workbook(file) or "", ".xlsx")
        return file.suffix in (".csv", ".parquet") and file.stem in EXPORTED_TABLES

    return OutputFolder(path, EXPORT, is_member)


def file_name(study: str, suffix: str) -> str:
    """Return a name for a study's file that is safe on any system, and differs for any two studies."""
    return re.sub(r"[^\w-]", lambda mark: f"%{ord(mark[0]):02X}", study) + suffix
