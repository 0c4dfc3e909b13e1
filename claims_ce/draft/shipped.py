"""Recognise a shipped layout by its columns, whatever its files are called."""

import re
from contextlib import suppress

from claims_ce.draft.files import SourceFile, find_copies
from claims_ce.draft.keys import Choice, Keys
from claims_ce.draft.sections import Draft
from claims_ce.draft.tables import Table
from claims_ce.errors import DataError
from claims_ce.ingest.layouts.column_names import PAID, matches
from claims_ce.ingest.layouts.tables import Layout, RawTable, shipped_layout
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.ingest.workspace import Workspace
from claims_ce.study.source import LAYOUTS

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
    for layout in (shipped_layout(name, {}) for name in LAYOUTS if name != "mapped"):
        by_name: dict[str, list[str]] = {}  # the labels that a run would find for each table unaided
        with suppress(DataError):
            by_name = {table: [item.label for item in items] for table, items in inventory.for_layout(layout).items()}
        fits = {file.label: _tables_for(file, work, layout, by_name) for file in files}
        assigned = {table.name: [file for file in files if fits[file.label] == [table]] for table in layout.tables}
        ambiguous = [file for file in files if len(fits[file.label]) > 1]
        has_claims = ambiguous or any(assigned[table.name] for table in layout.tables if table.money)
        is_complete = has_claims and all(assigned[table.name] or table.optional for table in layout.tables)
        if not is_complete or (layout.name == "canonical" and _needs_mapping(layout, assigned, files)):
            continue
        draft, keys = Draft(inventory, layout.name), Keys("[source.files]")
        for table in layout.tables:
            if table.money:
                draft.left_out |= _copies_among(work, assigned[table.name])
            kept = [file for file in assigned[table.name] if file.label not in draft.left_out]
            if kept and [file.label for file in kept] != by_name.get(table.name):
                keys.set(table.name, draft.names_of(kept), "by its columns")
        for number, file in enumerate(ambiguous, 1):
            doubt, candidates = f"the columns of {file.label} fit several tables", []
            if listed := [table.name for table in fits[file.label] if table.name in keys]:
                doubt += f". If it is one of {', '.join(listed)}, add it to that list"
            for table in fits[file.label]:
                if table.name not in listed:
                    note = f"it has {len(table.spellings & set(file.columns))} of this table's columns"
                    names = draft.names_of([*assigned[table.name], file])
                    candidates.append(Keys(values={table.name: names}, note=note))
            keys.set(f"unplaced_{number}", Choice(tuple(candidates)), doubt)
        if keys.values:
            draft.sections.append(keys)
        draft.used.append((Table(work, tuple(file for file in files if fits[file.label])), keys))
        return draft
    return None


def _tables_for(file: SourceFile, work: Workspace, layout: Layout, by_name: dict[str, list[str]]) -> list[RawTable]:
    """Return the tables that the file could be: by its name, its type of claim, or the most shared columns."""
    fitting = [table for table in layout.tables if not table.lacks_columns(file.columns)]
    named = [table for table in fitting if file.label in by_name.get(table.name, ())]
    is_ignored = re.fullmatch(layout.ignored, file.item.member or file.item.name, re.IGNORECASE)
    if named or is_ignored or layout.name == "canonical":
        return named
    if layout.name == "ccw" and len(kinds := [table for table in fitting if table.name in _CCW_FILES]) > 1:
        alone = Table(work, (file,))
        types = [level for name in alone.named("clm type") for level in alone.levels(name)]
        by_type = [table for table in kinds if any(re.fullmatch(_CCW_FILES[table.name][0], each) for each in types)]
        if chosen := by_type or [table for table in kinds if matches(alone.name, _CCW_FILES[table.name][1])]:
            return chosen
    shared = {table.name: len(table.spellings & set(file.columns)) for table in fitting}
    return [table for table in fitting if shared[table.name] == max(shared.values())]


def _needs_mapping(layout: Layout, assigned: dict[str, list[SourceFile]], files: list[SourceFile]) -> bool:
    """Return whether files with the canonical layout's everyday names hold statuses, lines or further payments."""
    read = [file.label for group in assigned.values() for file in group]
    if "claims.claim" in read:  # `claims-ce ingest` wrote these tables.
        return False
    [claim] = [table for table in layout.tables if table.money]
    extra = [name for file in assigned["claim"] for name in file.columns if name not in claim.spellings]
    has_statuses = any(matches(name, "stat|line|version|den|revers|void") for name in extra)
    return has_statuses or any(matches(name, PAID) for file in files if file.label not in read for name in file.columns)


def _copies_among(work: Workspace, files: list[SourceFile]) -> dict[str, str]:
    copies: dict[str, str] = {}
    for columns in dict.fromkeys(frozenset(file.columns) for file in files):
        copies |= find_copies(work, [file for file in files if set(file.columns) == columns])[0]
    return copies
