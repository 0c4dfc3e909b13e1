"""Every raw row has an origin, one number that says which file and which record it came from."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from claims_ce.ingest.formats.text_files import TextFile

RECORD_BITS = 40


@dataclass(frozen=True)
class File:
    label: str
    table: str
    text: "TextFile | None" = None
    header_row: int = 0  # of a sheet
    columns: dict[str, str] = field(default_factory=dict)  # the name of each column here, by its name in the raw table


@dataclass
class Origins:
    files: list[File] = field(default_factory=list)

    def add(self, files: Iterable[File]) -> range:
        """Add these files, and return their numbers."""
        first = len(self.files)
        self.files += files
        return range(first, len(self.files))

    def file(self, origin: int) -> File:
        return self.files[origin >> RECORD_BITS]

    def lines(self, origins: Iterable[int]) -> dict[int, str]:
        """Return where a user would look for each row: "line 18" of a text file, or "row 17" of anything else."""
        records = defaultdict(set)
        for origin in origins:
            records[origin >> RECORD_BITS].add(origin & (1 << RECORD_BITS) - 1)
        found = {}
        for number, wanted in records.items():
            text = self.files[number].text
            lines = text.line_numbers(wanted) if text else {}
            for record in wanted:
                found[(number << RECORD_BITS) + record] = (
                    f"line {lines[record]}" if record in lines else f"row {record + self.files[number].header_row}"
                )
        return found

    def location(self, origin: int) -> str:
        return f"{self.file(origin).label}, {self.lines([origin])[origin]}"
