"""Recognises the tables that `ingest` writes into schema `claims`."""

from claims_ce.ingest.inventory import Inventory, Item
from claims_ce.ingest.layouts import shipped_layout
from claims_ce.study.source import Source

CANONICAL = ("person", "enrollment", "claim", "claim_code", "claim_day", "drug_coverage", "concept_ancestor")
# With what the checks found, which spares a study from making them again.
STORED = (*CANONICAL, "finding", "tally", "code_tally", "code_set_aside", "quarantine")
BY_BATCH = ("claim", "claim_code", "claim_day", "code_set_aside")


def stored_items(source: Source, inventory: Inventory) -> dict[str, Item]:
    """Return each of those tables, if they are all there and the source reads no other in their place."""
    by_label = {item.label: item for item in inventory.items}
    if source.layout != "canonical" or any(f"claims.{name}" not in by_label for name in STORED):
        return {}
    read = inventory.for_layout(shipped_layout("canonical", source.files))
    is_own = all([item.label for item in read[name]] == [f"claims.{name}"] for name in CANONICAL)
    return {name: by_label[f"claims.{name}"] for name in STORED} if is_own else {}
