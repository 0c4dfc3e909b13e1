"""Decides which of two tables with the same payments is read. The same money alone does not make a table a copy."""

from itertools import permutations

import polars as pl

from claims_ce.draft.claims import Claims
from claims_ce.draft.copies import COPY_NAME, repeated_in, same_totals, summed_in
from claims_ce.draft.keys import is_open, percent
from claims_ce.draft.money import is_payment
from claims_ce.draft.sections import Draft, offer_to_skip
from claims_ce.ingest.layouts.column_names import says

_ALL = 0.99
_KINDS = {"dx": "diagnoses", "px": "procedures", "cs": "HCPCS codes", "dc": "NDCs", "rg": "DRGs", "ue": "revenue codes"}


def without_repeats(draft: Draft, claims: list[Claims]) -> list[Claims]:
    """Returns the tables to read. One is left out only if others have its payments and all that it says of them."""
    left = sorted(claims, key=_worth)
    for find in (_as_ledger, _as_copy, _as_totals):
        for one in list(left):
            if cause := find(one, [each for each in left if each is not one and each.rows.height]):
                draft.leave(one.table, cause)
                left.remove(one)
    for one in left:
        summed, parts = _summed(one, [each for each in left if each is not one and each.rows.height])
        if summed > 0.2:
            doubt_table(one, f"{percent(summed)} of its rows hold the total of {_labels(parts)} for their days")
            if summed > _ALL and len(parts) == 1:
                doubt_table(parts[0], f"its payments add up to those of {one.table.label}")
    for one, other in permutations(left, 2):
        known, _, words = repeated_in(one.rows, other.rows)
        if (known > 0.05 and _worth(one) <= _worth(other)) or known > 0.5:
            doubt_table(one, f"{words} are in {other.table.label} too")
    return [each for each in claims if each in left]


def doubt_table(claims: Claims, cause: str, effect: str = ", and would count twice") -> None:
    """Leaves it to the user whether the table is read."""
    key = "select" if "select" in claims.keys.values else "from"
    paid = claims.table.total(claims.rows["paid"])
    worth = f"{paid}, with {', '.join(sorted(_details(claims))) or 'no codes and no settings'}"
    offer_to_skip(claims.keys, key, f"{cause}{effect}.", worth)


def _details(claims: Claims) -> set[str]:
    """Returns what the table says of its claims, apart from people, days and money."""
    values = claims.keys.values
    found = {_KINDS[system[-2:]] for system in values.get("codes", ())}
    found |= {"settings"} if values.get("setting", {"value": "other"}) != {"value": "other"} else set()
    return found | ({"days of supply"} if "days_supply" in values else set())


def _worth(claims: Claims) -> tuple[object, ...]:
    decided, name = not any(map(is_open, claims.keys.values.values())), claims.table.name
    return decided, not claims.table.select, not says(name, COPY_NAME), len(_details(claims)), -len(name)


def _lost(one: Claims, others: list[Claims]) -> set[str]:
    """Returns what only this table says. Its codes are not lost where they can join the others by the claims' ids."""
    lost = _details(one).difference(*map(_details, others))
    ids = [each.rows for each in others if not each.table.select]
    if lost and ids and not says(one.table.name, COPY_NAME):
        joined = one.rows.join(pl.concat(ids), on=["person", "claim"], how="semi")
        return lost & {"settings"} if joined.height > _ALL * one.rows.height else lost
    return lost


def _labels(tables: list[Claims]) -> str:
    return " and ".join(each.table.label for each in tables)


def _as_ledger(one: Claims, others: list[Claims]) -> str | None:
    """Returns the cause if the table joins several others, or repeats the money of those that say more."""
    parts = [each for each in others if repeated_in(each.rows, one.rows)[0] > 0.05]
    if parts[1:] and not _lost(one, parts) and not any(repeated_in(one.rows, each.rows)[1] > _ALL for each in parts):
        _, equal, words = repeated_in(one.rows, pl.concat(each.rows for each in parts))
        if equal > _ALL and not any(says(each.table.name, COPY_NAME) for each in parts):
            return f"{words} are in {_labels(parts)}"
    # A ledger can date a payment by its posting, or split it, and then only each person's total agrees.
    richer = [each for each in others if _details(each) and not says(each.table.name, COPY_NAME)]
    for some in [richer, *([each] for each in richer)] if richer and not _details(one) else ():
        is_finer = one.spans is None and _summed(some[0], [one])[0] > _ALL and says(some[0].table.name, "episode|summ")
        if not is_finer and same_totals(one.rows, pl.concat(each.rows for each in some)) > _ALL:
            return f"each person's total is that of {_labels(some)}, and it has no codes or settings"
    return None


def _as_copy(one: Claims, others: list[Claims]) -> str | None:
    """Returns the cause if one other table has the same claims, or all the others together have."""
    for some in [*([each] for each in others), *[others] * bool(others[1:])]:
        known, equal, words = repeated_in(one.rows, pl.concat(each.rows for each in some))
        priced = _is_priced(one) or not all(map(_is_priced, some))
        if (equal > _ALL or (known > _ALL and not priced)) and not _lost(one, some):
            return f"{words} are in {_labels(some)}"
    return None


def _is_priced(claims: Claims) -> bool:
    return is_payment(claims.keys.column("paid_amount") or "")


def _as_totals(one: Claims, others: list[Claims]) -> str | None:
    """Returns the cause if the table's rows, such as stays or episodes, only add up the payments of others."""
    summed, parts = _summed(one, others)
    if summed > _ALL and (says(one.table.name, "episode|summ") or not _lost(one, parts)):
        return f"{percent(summed)} of its rows hold the total of {_labels(parts)} for their days"
    return None


def _summed(one: Claims, others: list[Claims]) -> tuple[float, list[Claims]]:
    groups = [*([each] for each in others), *[others] * bool(others[1:])]
    found = [(summed_in(one.spans, pl.concat(each.rows for each in some)), some) for some in groups]
    return max(found, key=lambda each: each[0], default=(0, []))
