"""Recognise the tables that `ingest` writes into schema `claims`."""

from claims_ce.ingest.layouts.tables import shipped_layout
from claims_ce.ingest.sources.inventory import Inventory, Item
from claims_ce.study.source import Source

CANONICAL = ("person", "enrollment", "claim", "claim_code", "claim_day", "drug_coverage", "concept_ancestor")
# What the checks found is stored too, so that a study need not make them again.
STORED = (*CANONICAL, "finding", "tally", "doubt", "code_tally", "code_set_aside", "quarantine")
BY_BATCH = ("claim", "claim_code", "claim_day", "code_set_aside")


def stored_items(source: Source, inventory: Inventory) -> dict[str, Item]:
    """Return the stored tables by name, or none if the source reads any other table instead of them or as well."""
    by_label = {item.label: item for item in inventory.items}
    if source.layout != "canonical" or "claims.tally" not in by_label:
        return {}
    read = inventory.for_layout(shipped_layout("canonical", source.files))
    if any(item.label != f"claims.{name}" for name, items in read.items() for item in items):
        return {}
    return {name: by_label[f"claims.{name}"] for name in STORED if f"claims.{name}" in by_label}
