"""Knows a shipped layout by its columns, whatever its files are called."""

import re
from collections import defaultdict
from contextlib import suppress

from claims_ce.draft.copies import without_copies
from claims_ce.draft.keys import Choice, Keys
from claims_ce.draft.sighting import Seen, Table, entries
from claims_ce.errors import DataError
from claims_ce.ingest.layouts.column_names import PAID, says
from claims_ce.ingest.layouts.tables import Layout, RawTable, shipped_layout
from claims_ce.ingest.sources.inventory import Inventory
from claims_ce.study.source import LAYOUTS
from claims_ce.support.workspace import Workspace

# Medicare's files of claims share their columns. These are their NCH_CLM_TYPE_CD and the words in their names.
_KINDS = {
    "inpatient": ("6[0-4]", r"inpat|\bip\b|\binp\b"),
    "outpatient": ("40", r"outpat|\bop\b|\bout\b"),
    "snf": ("[23]0", r"snf|nursing"),
    "hha": ("10", r"hha|home"),
    "hospice": ("50", r"hospice|\bhos\b"),
    "carrier": ("7[12]", r"carrier|\bcar\b|physician"),
    "dme": ("8[12]", r"dme"),
}


def recognise(
    work: Workspace, inventory: Inventory, seen: list[Seen]
) -> tuple[str, Keys, dict[str, str], set[str]] | None:
    """The layout, the keys of its [source.files], why any copy is left out, and the labels of its files."""
    for name in LAYOUTS[:-1]:
        layout, by_name = shipped_layout(name, {}), {}
        with suppress(DataError):
            by_name = {table: [item.label for item in items] for table, items in inventory.for_layout(layout).items()}
        found: dict[str, list[Seen]] = defaultdict(list)
        left_out: dict[str, str] = {}
        keys, unplaced = Keys("[source.files]"), []
        for file in seen:
            named = [table for table in layout.tables if file.item.label in by_name.get(table.name, ())]
            tables = [table for table in named if not table.lacks_columns(file.columns)]
            tables = tables or ([] if name == "canonical" else _by_columns(work, layout, file))
            if len(tables) > 1:
                unplaced.append((file, tables))
            elif tables:
                found[tables[0].name].append(file)
        has_claims = unplaced or any(found[table.name] for table in layout.tables if table.money)
        if not has_claims or not all(found[table.name] or table.optional for table in layout.tables):
            continue
        if name == "canonical" and _holds_more(layout, found, seen):
            continue
        for table in layout.tables:
            if table.money:
                alike = defaultdict(list)
                for file in found[table.name]:
                    alike[frozenset(file.columns)].append(file)
                for files in alike.values():
                    left_out |= without_copies(work, files).copies
            items = [file.item for file in found[table.name] if file.item.label not in left_out]
            if items and [item.label for item in items] != by_name.get(table.name):
                keys.set(table.name, entries(items, inventory), "by its columns")
        for number, (file, tables) in enumerate(unplaced, 1):
            keys.set(f"unplaced_{number}", *_places(inventory, file, tables, found, keys))
        read = [*(file for files in found.values() for file in files), *(file for file, _ in unplaced)]
        return name, keys, left_out, {file.item.label for file in read}
    return None


def _places(
    inventory: Inventory, file: Seen, tables: list[RawTable], found: dict[str, list[Seen]], keys: Keys
) -> tuple[Choice, str]:
    """Returns the tables under which a file could be listed, and the doubt."""
    listed = [table.name for table in tables if table.name in keys.values]
    candidates = tuple(
        Keys(
            values={table.name: entries([each.item for each in (*found[table.name], file)], inventory)},
            note=f"it has {len(table.spellings & set(file.columns))} of this table's columns",
        )
        for table in tables
        if table.name not in listed
    )
    doubt = f"the columns of {file.item.label} fit several tables"
    return Choice(candidates), doubt + f". If it is one of {', '.join(listed)}, add it to that list" * bool(listed)


def _by_columns(work: Workspace, layout: Layout, file: Seen) -> list[RawTable]:
    """The tables that the file could be: those that have the most of its columns."""
    if re.fullmatch(layout.ignored, file.item.member or file.item.name, re.IGNORECASE):
        return []
    fitting = [table for table in layout.tables if not table.lacks_columns(file.columns)]
    if len(kinds := [table for table in fitting if table.name in _KINDS]) > 1 and layout.name == "ccw":
        sample = Table(work, (file,))
        types = [level for name in sample.named("clm type") for level in sample.levels(name)]
        typed = [table for table in kinds if any(re.fullmatch(_KINDS[table.name][0], each) for each in types)]
        if chosen := typed or [table for table in kinds if says(sample.name, _KINDS[table.name][1])]:
            return chosen
    known = {table.name: len(table.spellings & set(file.columns)) for table in fitting}
    return [table for table in fitting if known[table.name] == max(known.values())]


def _holds_more(layout: Layout, found: dict[str, list[Seen]], seen: list[Seen]) -> bool:
    """The canonical names are everyday ones, and a mapping must then say what further claims and columns mean."""
    [claim] = [table for table in layout.tables if table.money]
    read = [file for files in found.values() for file in files]
    if any(file.item.label == "claims.claim" for file in read):  # as `claims-ce ingest` wrote it
        return False
    further = [name for file in found["claim"] for name in file.columns if name not in claim.spellings]
    return any(says(name, "stat|line|version|den|revers|void") for name in further) or any(
        says(name, PAID) for file in seen if file not in read for name in file.columns
    )
