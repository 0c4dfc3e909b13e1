"""A draft collects its sections, the tables that they read, and the reasons why other files are left out."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from claims_ce.draft.files import SourceFile
from claims_ce.draft.keys import CommentedList, Keys
from claims_ce.draft.names import CLAIM, COVERAGE, DEATH, PERSON, TABLE_OF_CLAIMS
from claims_ce.draft.tables import Table
from claims_ce.ingest.layouts.column_names import matches
from claims_ce.ingest.sources.files import HIDDEN, UNKNOWN_FORMAT
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.study.choices import CHOOSE, SKIP

_DOCUMENTATION = r"note|readme|\blog\b|dictionary|layout|doc|about|manifest"
_WHY_UNOPENED = {
    UNKNOWN_FORMAT: "its format is not read; convert it to CSV or Parquet",
    HIDDEN: "its name hides it",
}


@dataclass
class Draft:
    inventory: Inventory
    layout: str
    source: Keys = field(default_factory=Keys)  # the keys of [source] itself
    sections: list[Keys] = field(default_factory=list)
    used: list[tuple[Table, Keys]] = field(default_factory=list)  # each table that may be read, with its keys
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by a file's label
    ignored: list[str] = field(default_factory=list)  # the labels in ignore_files

    @property
    def used_labels(self) -> set[str]:
        return {label for table, _ in self.used for label in table.labels}

    def names_of(self, files: Sequence[SourceFile]) -> list[str]:
        """Return the shortest list of names or patterns by which a study can read just these files."""
        labels = [file.label for file in files]
        names = list(dict.fromkeys(file.item.member or file.item.name for file in files))
        patterns = list(dict.fromkeys(re.sub(r"\d+", "*", glob.escape(label)) for label in labels))
        for entries in sorted([names, patterns if len(labels) > 3 else labels], key=len):
            if sorted(item.label for entry in entries for item in self.inventory.written(entry)) == sorted(labels):
                return entries
        return labels

    def from_key(self, table: Table) -> Keys:
        """Return the key that reads the table: `from`, or `select` if it is made by a query."""
        names = self.names_of(table.files)
        values = {"select": table.select} if table.select else {"from": names if len(names) > 1 else names[0]}
        return Keys(values=values, reads=frozenset(table.labels))

    def is_file(self, label: str) -> bool:
        """Return whether this is a file or a sheet, which a run minds leaving unread, and not a database's table."""
        items = (item for item in self.inventory.items if item.label == label)
        return any(item.is_sheet or (self.inventory.folder and not item.member) for item in items)

    def add_section(self, title: str, table: Table, keys: Keys) -> None:
        if "from" not in keys and "select" not in keys:
            keys = self.from_key(table) | keys
        section = replace(keys, title=title, reads=frozenset(table.labels))
        self.sections.append(section)
        self.used.append((table, section))

    def leave_out(self, table: Table, reason: str) -> None:
        self.left_out |= dict.fromkeys(table.labels, reason)

    def open_choices(self) -> list[str]:
        """Return a line for each choice that the user must make, with its key and what is in doubt."""
        lines = []
        for keys in (self.source, *self.sections):
            section = keys.title.strip("[]") or "source"
            for key in keys.choices():
                where = section if key == CHOOSE else f"{section}.{key}"
                lines.append(f"{where}: {keys.evidence[key]}")
        return lines


def explain_unread(draft: Draft, files: list[SourceFile], tried: list[Table], refused: dict[str, str]) -> None:
    """Give each unread file a reason, and add the key ignore_files. A mapping has `tried` these tables in every role.

    An empty file is never ignored, and nor is one that fits no role though it seems to. A run judges those each time.
    """
    for section in draft.sections:
        _ignore_files_of_other_candidates(draft, section)
    ignored = {label: reason for label, reason in draft.left_out.items() if draft.is_file(label)}
    explained = draft.used_labels | set(draft.left_out)
    for file in files:
        if file.label in explained:
            continue
        draft.left_out[file.label] = "it fits no part" if file.rows else "it has no rows"
        if draft.is_file(file.label) and any(file in table.files and not _seems_relevant(table) for table in tried):
            ignored[file.label] = "it has no payments, coverage or codes of these people"
    unopened = {label: _WHY_UNOPENED[check] for check, label in draft.inventory.passed_over() if check in _WHY_UNOPENED}
    draft.left_out |= refused | unopened
    doubtful = [label for label in refused if not matches(label, _DOCUMENTATION) and "is empty" not in refused[label]]
    doubtful += [label for label in unopened if matches(label, TABLE_OF_CLAIMS)]
    listed = CommentedList({label: draft.left_out[label] for label in doubtful} | ignored)
    draft.ignored = list(listed)
    if doubtful:
        doubt = f"{', '.join(doubtful[:8])} could not be read, and may hold claims. If so, mend that and draft again."
        draft.source.offer("ignore_files", doubt, [(listed, "goes on without these files")])
    elif listed:
        draft.source.set("ignore_files", listed)


def _seems_relevant(table: Table) -> bool:
    """Return whether the table's names suggest claims, coverage, deaths or people."""
    is_named = matches(table.name, f"{TABLE_OF_CLAIMS}|{COVERAGE}|{DEATH}|{PERSON}")
    return bool((is_named and table.dates) or table.named(f"{DEATH}|{CLAIM}"))


def _ignore_files_of_other_candidates(draft: Draft, section: Keys) -> None:
    """Have each candidate ignore the files that only its rivals read, unless another section may read them."""
    others = [other for other in draft.sections if other is not section]
    others += [each for other in others for choice in other.choices().values() for each in choice.candidates]
    needed = {label for other in others for label in other.reads}
    for choice in section.choices().values():
        offered = {label for each in choice.candidates for label in each.reads}
        for candidate in choice.candidates:
            unread = section.reads if SKIP in candidate else offered - candidate.reads
            if files := sorted(filter(draft.is_file, unread - needed)):
                candidate.values = candidate.values | {"ignore_files": files}
