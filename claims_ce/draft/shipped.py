"""Recognise a shipped layout by its columns, whatever its files are called."""

import re
from collections import defaultdict
from contextlib import suppress

from claims_ce.draft.files import SourceFile, find_copies
from claims_ce.draft.keys import Choice, Keys
from claims_ce.draft.sections import Draft
from claims_ce.draft.tables import Table
from claims_ce.errors import DataError
from claims_ce.ingest.layouts.column_names import PAID, says
from claims_ce.ingest.layouts.tables import Layout, RawTable, shipped_layout
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.study.source import LAYOUTS
from claims_ce.support.workspace import Workspace

# Medicare's files of claims share their columns. These are their NCH_CLM_TYPE_CD and the words in their names.
_CCW_FILES = {
    "inpatient": ("6[0-4]", r"inpat|\bip\b|\binp\b"),
    "outpatient": ("40", r"outpat|\bop\b|\bout\b"),
    "snf": ("[23]0", r"snf|nursing"),
    "hha": ("10", r"hha|home"),
    "hospice": ("50", r"hospice|\bhos\b"),
    "carrier": ("7[12]", r"carrier|\bcar\b|physician"),
    "dme": ("8[12]", r"dme"),
}


def draft_shipped_layout(work: Workspace, inventory: Inventory, files: list[SourceFile]) -> Draft | None:
    """Return a draft for the first shipped layout that the files fit, if there is one."""
    for name in LAYOUTS:
        if name != "mapped":
            fit = _LayoutFit(work, shipped_layout(name, {}), inventory, files)
            if fit.is_complete() and not (name == "canonical" and fit.needs_mapping()):
                return fit.draft()
    return None


class _LayoutFit:
    """This assigns a source's files to the raw tables of one layout."""

    def __init__(self, work: Workspace, layout: Layout, inventory: Inventory, files: list[SourceFile]) -> None:
        self.work, self.layout, self.inventory, self.files = work, layout, inventory, files
        self.labels_by_name: dict[str, list[str]] = {}  # the files that a run finds for each table unaided
        with suppress(DataError):
            found = inventory.for_layout(layout)
            self.labels_by_name = {table: [item.label for item in items] for table, items in found.items()}
        self.assigned: dict[str, list[SourceFile]] = defaultdict(list)
        self.ambiguous: list[tuple[SourceFile, list[RawTable]]] = []
        for file in files:
            tables = self._possible_tables(file)
            if len(tables) > 1:
                self.ambiguous.append((file, tables))
            elif tables:
                self.assigned[tables[0].name].append(file)
        self.fitting = [file for group in self.assigned.values() for file in group]
        self.fitting += [file for file, _ in self.ambiguous]

    def _possible_tables(self, file: SourceFile) -> list[RawTable]:
        """Return the tables that the file could be: by its name, or else those with the most of its columns."""
        fitting = [table for table in self.layout.tables if not table.lacks_columns(file.columns)]
        named = [table for table in fitting if file.label in self.labels_by_name.get(table.name, ())]
        if named or self.layout.name == "canonical":
            return named
        if re.fullmatch(self.layout.ignored, file.item.member or file.item.name, re.IGNORECASE):
            return []
        if self.layout.name == "ccw" and (by_type := _by_claim_type(Table(self.work, (file,)), fitting)):
            return by_type
        most = max((_shared_columns(table, file) for table in fitting), default=0)
        return [table for table in fitting if _shared_columns(table, file) == most]

    def is_complete(self) -> bool:
        """Return whether there are claims, and a file for each table that the layout requires."""
        tables = self.layout.tables
        has_claims = bool(self.ambiguous) or any(self.assigned[table.name] for table in tables if table.money)
        return has_claims and all(self.assigned[table.name] or table.optional for table in tables)

    def needs_mapping(self) -> bool:
        """Return whether files with the canonical layout's everyday names hold statuses, lines or further payments."""
        if any(file.label == "claims.claim" for file in self.fitting):  # `claims-ce ingest` wrote these tables.
            return False
        [claim] = [table for table in self.layout.tables if table.money]
        extra = {name for file in self.assigned["claim"] for name in file.columns}.difference(claim.spellings)
        elsewhere = {name for file in self.files if file not in self.fitting for name in file.columns}
        has_statuses = any(says(name, "stat|line|version|den|revers|void") for name in extra)
        return has_statuses or any(says(name, PAID) for name in elsewhere)

    def draft(self) -> Draft:
        """Return a draft whose [source.files] lists the files that a run would not find by their names."""
        draft, keys = Draft(self.inventory, self.layout.name), Keys("[source.files]")
        for table in self.layout.tables:
            if table.money:
                draft.left_out |= self._copies_among(self.assigned[table.name])
            kept = [file for file in self.assigned[table.name] if file.label not in draft.left_out]
            if kept and [file.label for file in kept] != self.labels_by_name.get(table.name):
                keys.set(table.name, draft.names_of(kept), "by its columns")
        for number, (file, tables) in enumerate(self.ambiguous, 1):
            listed = [table.name for table in tables if table.name in keys]
            doubt = f"the columns of {file.label} fit several tables"
            if listed:
                doubt += f". If it is one of {', '.join(listed)}, add it to that list"
            candidates = (self._candidate(draft, file, table) for table in tables if table.name not in listed)
            keys.set(f"unplaced_{number}", Choice(tuple(candidates)), doubt)
        if keys.values:
            draft.sections.append(keys)
        draft.used.append((Table(self.work, tuple(self.fitting)), keys))
        return draft

    def _copies_among(self, files: list[SourceFile]) -> dict[str, str]:
        by_columns = defaultdict(list)
        for file in files:
            by_columns[frozenset(file.columns)].append(file)
        copies: dict[str, str] = {}
        for group in by_columns.values():
            copies |= find_copies(self.work, group)[0]
        return copies

    def _candidate(self, draft: Draft, file: SourceFile, table: RawTable) -> Keys:
        names = draft.names_of([*self.assigned[table.name], file])
        return Keys(values={table.name: names}, note=f"it has {_shared_columns(table, file)} of this table's columns")


def _shared_columns(table: RawTable, file: SourceFile) -> int:
    return len(table.spellings & set(file.columns))


def _by_claim_type(file: Table, fitting: list[RawTable]) -> list[RawTable]:
    """Return those of several Medicare tables that the file's claim types, or else its name, point to."""
    tables = [table for table in fitting if table.name in _CCW_FILES]
    if len(tables) < 2:
        return []
    types = [level for name in file.named("clm type") for level in file.levels(name)]
    by_type = [table for table in tables if any(re.fullmatch(_CCW_FILES[table.name][0], each) for each in types)]
    return by_type or [table for table in tables if says(file.name, _CCW_FILES[table.name][1])]
