"""Find which of a table's amounts the insurer paid."""

from collections.abc import Collection
from itertools import combinations, permutations
from typing import Any

import polars as pl

from claims_ce.draft.keys import Keys, decided, undecided
from claims_ce.draft.tables import TWO_CENTS, Table, percent, share
from claims_ce.ingest.layouts.column_names import ALLOWED, CHARGE, NOT_A_PAYMENT, PAID, instead_of_paid, matches

_MONEY = r"amount|amt|cost|total|\btot|price|fee|spend|dollar|usd|expense|expend|\bnet|gross|cents"
_NO_MONEY = (
    r"date|\bdt\b|\bid\b|\bkey\b|\bno\b|\bnum\b|number|\bnbr\b|code|\bcd\b|flag|\bind\b|status|type|days|qty|quantity|units"
    r"|count\b|\bcnt\b|year|\byr\b|month|\bseq|pct|percent|ratio|\blag\b|method|\bis\b|((?<!pa)(?<!medica)id|date|dt|flag)$"
)


def amounts_of(table: Table, taken: Collection[str] = ()) -> dict[str, pl.Series]:
    """Return the columns that hold money, judged by their names or their decimals. Cents are turned into dollars."""
    found = {}
    for name, column in table.numbers.items():
        is_named = matches(name, f"{_MONEY}|{PAID}|{ALLOWED}") or instead_of_paid(name)
        if name not in taken and not matches(name, _NO_MONEY) and (is_named or share(column.values % 1 != 0) > 0.3):
            found[name] = column.values / 100 if matches(name, "cents") else column.values
    return found


def payments_of(table: Table) -> list[pl.Series]:
    return [values for name, values in amounts_of(table).items() if is_payment(name)]


def is_payment(name: str) -> bool:
    return matches(name, PAID) and not instead_of_paid(name) and not matches(name, f"{NOT_A_PAYMENT}|{ALLOWED}")


def is_plain_amount(name: str) -> bool:
    """Return whether the name says nothing of who paid the amount, or whether it was paid."""
    return not instead_of_paid(name) and not matches(name, f"{NOT_A_PAYMENT}|{ALLOWED}|{PAID}")


class _Amounts:
    """This compares a table's amounts with each other. `claims` identifies each row's claim, if the table has ids."""

    def __init__(self, values: dict[str, pl.Series], claims: pl.Series | None) -> None:
        self.values, self.claims = values, claims
        self.nonzero = [name for name in values if (values[name] != 0).any()]
        self.allowed = [name for name in self.nonzero if matches(name, ALLOWED) and not matches(name, NOT_A_PAYMENT)]
        self.limits = self.allowed + [
            name for name in self.nonzero if matches(name, CHARGE) and name not in self.allowed
        ]
        # The shares are what the patient and other payers paid.
        self.shares = [
            name for name in self.nonzero if instead_of_paid(name) and not matches(name, f"{CHARGE}|{ALLOWED}")
        ]

    def total(self, *names: str) -> pl.Series:
        return sum((self.values[name].fill_null(0) for name in names[1:]), self.values[names[0]].fill_null(0))

    def claim_totals(self, values: pl.Series) -> pl.Series:
        return pl.DataFrame({"claim": self.claims, "sum": values}).select(pl.col("sum").sum().over("claim"))["sum"]

    def adds_up(self, whole: str, *parts: str) -> bool:
        """Return whether the parts make the whole. Rows whose first part is 0 may be denied, and are left out."""
        equal = (self.values[whole] - self.total(*parts)).abs() < TWO_CENTS
        return share(equal.filter(self.total(parts[0]) != 0)) >= 0.9

    def missing_shares(self, whole: str, *parts: str) -> str:
        """Return, in words, the shares that make the whole when they are added to the parts, or else ""."""
        subsets = (subset for size in range(1, 5) for subset in combinations(self.shares[:6], size))
        return next((" and ".join(subset) for subset in subsets if self.adds_up(whole, *parts, *subset)), "")

    def is_allowed_less_shares(self, name: str) -> bool:
        return any(self.missing_shares(allowed, name) for allowed in self.allowed)

    def is_claim_total(self, whole: str, part: str) -> bool:
        if self.claims is None:
            return False
        return share((self.claim_totals(self.values[part]) - self.values[whole]).abs() < TWO_CENTS) >= 0.9

    def share_within(self, name: str, limit: str) -> float:
        """Return the share of amounts within the limit. That is summed over the claim, as it may be given by line."""
        paid, most = self.values[name].abs(), self.values[limit].abs()
        most = most if self.claims is None else self.claim_totals(most)
        return share((paid <= most + TWO_CENTS).filter((paid > 0) & (most > 0)))

    def less_shares(self, names: list[str]) -> list[list[Any]]:
        """Return for each column the terms that subtract the shares from it, if there are shares."""
        return [[_term(name), *(_term(each, -1) for each in self.shares)] for name in names if self.shares]

    def evidence(self, option: Any, table: Table) -> str:
        """Return the evidence for a candidate payment: its total, how many rows have it, and how it fits a limit."""
        terms = option if isinstance(option, list) else [option]
        signed = [(term, 1) if isinstance(term, str) else (term["column"], term["times"]) for term in terms]
        parts = [-self.total(name) if times < 0 else self.total(name) for name, times in signed]
        values, name = sum(parts[1:], parts[0]), signed[0][0]
        words = f"{table.total_in_words(values)}, on {percent(share(values != 0))} of rows"
        if len(terms) > 1:
            return f"their sum: {words}"
        limit = next((limit for limit in self.limits if limit != name), None)
        return f"{words}; within {limit} in {percent(self.share_within(name, limit))}" if limit else words

    def narrowed(self, names: list[str]) -> tuple[list[str], list[str]]:
        """Return the candidates that remain once copies, totals and parts of others are dropped, and the reasons."""
        kept, reasons = list(names), []
        for one, other in permutations(names, 2):
            if one not in kept or other not in kept:
                continue
            if (self.total(one) == self.total(other)).all():
                kept.remove(other)
            elif self.is_claim_total(one, other):
                kept.remove(one)
                reasons.append(f"{one} is its sum over the claim")
            elif added := self.missing_shares(one, other):
                kept.remove(one)
                reasons.append(f"{one} adds {added} to it")
        if len(kept) < 2:
            return kept, reasons
        for whole in kept:
            others = [name for name in self.nonzero if name != whole and name not in self.shares][:8]
            for parts in (*combinations(others, 2), *combinations(others, 3)):
                if set(kept) <= {whole, *parts} and self.adds_up(whole, *parts):
                    return [whole], [*reasons, f"it is the sum of {' and '.join(parts)}"]
        for name in kept:
            is_paid_elsewhere = share((self.total(name) == 0) & (self.total(*kept) != 0)) >= 0.02
            for allowed in self.allowed:
                if not is_paid_elsewhere and (added := self.missing_shares(allowed, name)):
                    return [name], [*reasons, f"with {added} it makes {allowed}"]
        return kept, reasons


def _term(name: str, sign: int = 1) -> Any:
    """Return a column as the study file writes it in a sum of amounts."""
    times = sign * (0.01 if matches(name, "cents") else 1)
    return name if times == 1 else {"column": name, "times": times}


def money_keys(table: Table, values: dict[str, pl.Series], claims: pl.Series | None) -> Keys:
    """Return the key paid_amount, and allowed_amount if the table has that."""
    amounts = _Amounts(values, claims)
    named = list(filter(is_payment, amounts.nonzero))
    candidates, reasons = amounts.narrowed(named or list(filter(is_plain_amount, amounts.nonzero)))
    doubt, more_options = _doubt(amounts, candidates)
    if doubt:
        options = [*map(_term, candidates), *more_options]
        if len(candidates) == 1:  # Whatever this column is, the payment may be the allowed amount less the shares.
            options += amounts.less_shares(amounts.allowed[:1])
        others = [name for name in amounts.nonzero if name not in candidates and name not in amounts.shares]
        options += [_term(name) for name in others if not instead_of_paid(name) and not matches(name, NOT_A_PAYMENT)]
        options = options or list(map(_term, others or values))
        keys = undecided("paid_amount", doubt, [(option, amounts.evidence(option, table)) for option in options])
    else:
        [name] = candidates
        if amounts.limits:
            limit = amounts.limits[0]
            reasons.append(f"it is within {limit} in {percent(amounts.share_within(name, limit))} of rows")
        paid, notes = _with_fees(amounts, name)
        reasons += notes + [f"not {each}, {instead_of_paid(each)}" for each in amounts.shares[:3]]
        keys = decided("paid_amount", paid, "; ".join(reasons) or "the only amount that could be it")
    if allowed := amounts.narrowed(amounts.allowed)[0]:
        keys.set("allowed_amount", _term(allowed[0]))
    return keys


def _doubt(amounts: _Amounts, candidates: list[str]) -> tuple[str, list[Any]]:
    """Return why the payment is in doubt, or "" if it is not, and the sums to offer beside the candidates."""
    if not candidates:
        return "no column is named as the insurer's payment", amounts.less_shares(amounts.allowed)
    if len(candidates) > 1:
        return "several columns could be the insurer's payment, or parts of it", [list(map(_term, candidates))]
    name, shares = candidates[0], " and ".join(amounts.shares)
    if amounts.limits and amounts.share_within(name, amounts.limits[0]) < 0.8:
        return f"{name} often exceeds {amounts.limits[0]}", []
    if shares and not is_payment(name) and not amounts.is_allowed_less_shares(name):
        return f"{name} may include {shares}", amounts.less_shares([name])
    if not is_payment(name) and not matches(name, _MONEY):
        return "no name says what this amount is", []
    if shares and matches(name, "total|gross") and any(amounts.adds_up(allowed, name) for allowed in amounts.allowed):
        return f"{name} equals the allowed amount, so it may include {shares}", amounts.less_shares([name])
    return "", []


def _with_fees(amounts: _Amounts, paid: str) -> tuple[Any, list[str]]:
    """Return the payment and notes on fees. A fee is added if only then do the parts make the allowed amount."""
    fees = [name for name in amounts.nonzero if matches(name, "fee|per ?diem|outlier") and name != paid]
    if not fees or amounts.is_allowed_less_shares(paid):
        return _term(paid), []
    for fee in fees:
        for allowed in amounts.allowed:
            if amounts.adds_up(allowed, paid, fee) or amounts.missing_shares(allowed, paid, fee):
                return [_term(paid), _term(fee)], [f"{allowed} shows that {fee} is paid on top"]
    return _term(paid), [f"if {fee} is paid on top, list both" for fee in fees]
