"""Tables that `ingest` wrote look clean. Where they are checked anew, what it found in the files must not be lost."""

from claims_ce.ingest.formats.containers import Opener
from claims_ce.ingest.layouts.tables import RawTable
from claims_ce.ingest.sources.inventory import Item
from claims_ce.support.findings import merged_names

# What could stop a run, and cannot be seen in the tables themselves.
_CARRIED = (
    *("totals_on_lines", "equal_line_amounts", "missing_amount", "row_without_person", "row_without_claim"),
    *("quarantined_row", "repeated_line", "copied_claims", "cost_at_two_levels"),
    *("paid_amount_doubtful", "amounts_like_cents", "start_date_doubtful", "full_sheet"),
)


def carry_findings(opener: Opener, claims: list[Item]) -> None:
    beside = [item for item in opener.inventory.items if item.label == "claims.data_quality"]
    if not beside or [item.label for item in claims] != ["claims.claim"]:
        return
    [quality] = opener.parts(RawTable("data_quality", {}), beside)
    if {"check_name", "table_name", "rows", "amount"} <= quality.columns.keys():
        names = {name: name for name in _CARRIED} | {old: new for old, new in merged_names().items() if new in _CARRIED}
        opener.work.execute(f"create view earlier_finding as from {quality.relation}")
        opener.work.step("layouts/carried", old_names=list(names), names=list(names.values()))
