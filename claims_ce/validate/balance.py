"""Checks that every row and all money that were read are accounted for, so that a fault in any rule shows."""

from decimal import Decimal

from claims_ce.errors import ClaimsCEError
from claims_ce.support.database import Database
from claims_ce.support.findings import all_checks

_SIGNS = {"read": 1, "set aside": -1, "quarantined": -1, "not counted": -1}


def require_source_to_balance(db: Database) -> None:
    """What was read is counted on the raw tables, and what became of it on the layout's records."""
    actions = {name: check["action"] for name, check in all_checks().items()}
    totals = db.rows("select table_name, check_name, sum(rows), coalesce(sum(amount), 0) from finding group by all")
    for table in sorted({table for table, check, _, _ in totals if check == "rows_usable"}):
        rows, amount = 0, Decimal(0)
        for _, check, count, money in (row for row in totals if row[0] == table):
            sign = -1 if check == "rows_usable" else _SIGNS.get(actions[check], 0)
            rows += sign * count * (actions[check] != "not counted")
            amount += sign * money
        _require_none(table, rows, amount)


def require_batch_to_balance(db: Database) -> None:
    """What is kept is counted on a batch's lines, and must be what its claims hold."""
    [(rows, amount)] = db.rows(
        """select
            coalesce(sum(rows), 0) - (select coalesce(sum(lines), 0) from claim),
            coalesce(sum(amount), 0) - (select coalesce(sum(paid_amount), 0) from claim)
        from person_finding semi join batch using (person) where check_name = 'rows_kept'"""
    )
    _require_none("The scope", rows, amount)


def _require_none(subject: str, rows: int, amount: Decimal) -> None:
    if rows or amount:
        raise ClaimsCEError(
            f"{subject} does not reconcile: {rows:,} rows and {amount:,} in money were read and are neither kept "
            "nor set aside. This is a fault in claims_ce; please report it with the layout and this message."
        )
