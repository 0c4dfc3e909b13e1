"""Which of a table's amounts the insurer paid."""

from itertools import combinations, permutations
from typing import Any

import polars as pl

from claims_ce.draft.keys import Keys, percent
from claims_ce.draft.sighting import Table, share
from claims_ce.ingest.layouts.column_names import ALLOWED, CHARGE, NOT_A_PAYMENT, PAID, instead_of_paid, says

_MONEY = r"amount|amt|cost|total|\btot|price|fee|spend|dollar|usd|expense|expend|\bnet|gross|cents"
_NO_MONEY = (
    r"date|\bdt\b|\bid\b|\bkey\b|\bno\b|\bnum\b|number|\bnbr\b|code|\bcd\b|flag|\bind\b|status|type|days|qty|quantity|units"
    r"|count\b|\bcnt\b|year|\byr\b|month|\bseq|pct|percent|ratio|\blag\b|method|\bis\b|((?<!pa)(?<!medica)id|date|dt|flag)$"
)
_TOLERANCE = 0.021


def amounts_of(table: Table, taken: set[str]) -> dict[str, pl.Series]:
    """The columns that hold money, by their names or their cents."""
    found = {}
    for name, reading in table.numbers.items():
        named = says(name, f"{_MONEY}|{PAID}|{ALLOWED}") or instead_of_paid(name)
        values = reading.values / (100 if says(name, "cents") else 1)
        if name not in taken and not says(name, _NO_MONEY) and (named or share(values % 1 != 0) > 0.3):
            found[name] = values
    return found


def is_payment(name: str) -> bool:
    return says(name, PAID) and not instead_of_paid(name) and not says(name, f"{NOT_A_PAYMENT}|{ALLOWED}")


def is_plain_amount(name: str) -> bool:
    return not instead_of_paid(name) and not says(name, f"{NOT_A_PAYMENT}|{ALLOWED}|{PAID}")


class _Amounts:
    def __init__(self, table: Table, taken: set[str], claims: pl.Series | None) -> None:
        self.values, self.claims = amounts_of(table, taken), claims
        self.used = [name for name, values in self.values.items() if (values != 0).any()]
        self.allowed = [name for name in self.used if says(name, ALLOWED) and not says(name, NOT_A_PAYMENT)]
        self.charges = [name for name in self.used if says(name, CHARGE) and name not in self.allowed]
        self.shares = [name for name in self.used if instead_of_paid(name) and not says(name, f"{CHARGE}|{ALLOWED}")]

    def total(self, names: tuple[str, ...]) -> pl.Series:
        return sum((self.values[name].fill_null(0) for name in names[1:]), self.values[names[0]].fill_null(0))

    def adds_up(self, whole: str, *parts: str) -> bool:
        """In the rows where the first part is not 0, which leaves out denied claims."""
        equal = (self.values[whole] - self.total(parts)).abs() < _TOLERANCE
        return share(equal.filter(self.values[parts[0]].fill_null(0) != 0)) >= 0.9

    def with_shares(self, whole: str, *parts: str) -> tuple[str, ...] | None:
        """The patient's and other payers' parts that, added to these, make the whole."""
        sets = (each for size in range(1, 5) for each in combinations(self.shares[:6], size))
        return next((each for each in sets if self.adds_up(whole, *parts, *each)), None)

    def is_claim_total(self, whole: str, part: str) -> bool:
        if self.claims is None:
            return False
        rows = pl.DataFrame({"claim": self.claims, "whole": self.values[whole], "part": self.values[part]})
        return (
            share(rows.select((pl.col("part").sum().over("claim") - pl.col("whole")).abs() < _TOLERANCE).to_series())
            >= 0.9
        )

    def within(self, name: str, limit: str) -> float:
        """The limit may be a line's where the amount is its claim's."""
        paid, most = self.values[name].abs(), self.values[limit].abs()
        if self.claims is not None:
            most = pl.DataFrame({"claim": self.claims, "most": most}).select(pl.col("most").sum().over("claim"))["most"]
        return share((paid <= most + _TOLERANCE).filter((paid > 0) & (most > 0)))

    def described(self, option: Any, table: Table) -> str:
        """Returns the evidence for a candidate payment: its total, how many rows have it, and how it fits a limit."""
        terms = option if isinstance(option, list) else [option]
        signed = [(each, 1) if isinstance(each, str) else (each["column"], each["times"]) for each in terms]
        parts = [self.values[name].fill_null(0) * (-1 if times < 0 else 1) for name, times in signed]
        values = sum(parts[1:], parts[0])
        words = f"{'their sum: ' * bool(terms[1:])}{table.total(values)}, on {percent(share(values != 0))} of rows"
        limits = [name for name in (*self.allowed, *self.charges) if not terms[1:] and name != signed[0][0]]
        return words + "".join(f"; within {name} in {percent(self.within(signed[0][0], name))}" for name in limits[:1])

    def narrowed(self, names: list[str]) -> tuple[list[str], list[str]]:
        """The candidates that the others do not explain, and the explanations."""
        left, reasons = list(names), []
        for one, other in permutations(names, 2):
            if one not in left or other not in left:
                continue
            if share(self.values[one].fill_null(0) == self.values[other].fill_null(0)) == 1:
                left.remove(other)
            elif self.is_claim_total(one, other):
                left.remove(one)
                reasons.append(f"{one} is its sum over the claim")
            elif added := self.with_shares(one, other):
                left.remove(one)
                reasons.append(f"{one} adds {' and '.join(added)} to it")
        for whole in left if len(left) > 1 else ():
            others = [name for name in self.used if name != whole and name not in self.shares][:8]
            parts = (each for size in (2, 3) for each in combinations(others, size) if {*left} - {whole} <= {*each})
            if found := next((each for each in parts if self.adds_up(whole, *each)), None):
                return [whole], [*reasons, f"it is the sum of {' and '.join(found)}"]
        for name in left if len(left) > 1 else ():
            alone = (self.values[name].fill_null(0) == 0) & (self.total(tuple(left)) != 0)
            for limit in self.allowed if share(alone) < 0.02 else ():  # Otherwise some rows are paid in another column.
                if added := self.with_shares(limit, name):
                    return [name], [*reasons, f"with {' and '.join(added)} it makes {limit}"]
        return left, reasons


def _term(name: str, sign: int = 1) -> Any:
    times = sign * (0.01 if says(name, "cents") else 1)
    return name if times == 1 else {"column": name, "times": times}


def money_keys(table: Table, taken: set[str], claims: pl.Series | None) -> Keys:
    amounts, keys = _Amounts(table, taken, claims), Keys()
    named = [name for name in amounts.used if is_payment(name)]
    left, reasons = amounts.narrowed(named or [name for name in amounts.used if is_plain_amount(name)])
    limits = [*amounts.allowed, *amounts.charges] if left else []
    fits = {limit: amounts.within(left[0], limit) for limit in limits[:1]}
    remainders = [(limit, amounts.with_shares(limit, left[0])) for limit in amounts.allowed if left]
    is_remainder = any(added for _, added in remainders)
    options = [*map(_term, left)]
    if not left:
        options = [
            [_term(name), *(_term(each, -1) for each in amounts.shares)] for name in amounts.allowed if amounts.shares
        ]
        doubt = "no column is named as the insurer's payment"
    elif len(left) > 1:
        options, doubt = [*options, list(options)], "several columns could be the insurer's payment, or parts of it"
    elif any(fit < 0.8 for fit in fits.values()):
        doubt = f"{left[0]} often exceeds {limits[0]}"
    elif amounts.shares and not (named or is_remainder):
        options.append([options[0], *(_term(each, -1) for each in amounts.shares)])
        doubt = f"{left[0]} may include {' and '.join(amounts.shares)}"
    elif not named and not says(left[0], _MONEY):
        doubt = "no name says what this amount is"
    elif (
        amounts.shares
        and says(left[0], "total|gross")
        and any(amounts.adds_up(each, left[0]) for each in amounts.allowed)
    ):
        options.append([options[0], *(_term(each, -1) for each in amounts.shares)])
        doubt = f"{left[0]} equals the allowed amount, so it may include {' and '.join(amounts.shares)}"
    else:
        doubt = ""
    if doubt:
        others = [name for name in amounts.used if name not in left and name not in amounts.shares]
        likely = [name for name in others if not instead_of_paid(name) and not says(name, NOT_A_PAYMENT)]
        if left:  # The payment may be the allowed amount less the patient's part, whatever this column is.
            options += [
                [_term(name), *(_term(each, -1) for each in amounts.shares)]
                for name in amounts.allowed[:1]
                if amounts.shares and len(left) == 1
            ]
        options += map(_term, likely if options or likely else others or amounts.values)
        keys.offer("paid_amount", doubt, [(each, amounts.described(each, table)) for each in options])
    else:
        paid, evidence = _with_fees(amounts, left[0], is_remainder)
        reasons += [f"it is within {limit} in {percent(fit)} of rows" for limit, fit in fits.items()] + evidence
        reasons += [f"not {name}, {instead_of_paid(name)}" for name in amounts.shares[:3]]
        keys.set("paid_amount", paid, "; ".join(reasons) or "the only amount that could be it")
    if allowed := amounts.narrowed(amounts.allowed)[0]:
        keys.set("allowed_amount", _term(allowed[0]))
    return keys


def _with_fees(amounts: _Amounts, paid: str, is_remainder: bool) -> tuple[Any, list[str]]:
    """A fee is paid on top if only then do the parts make the allowed amount."""
    fees = [name for name in amounts.used if says(name, "fee|per ?diem|outlier") and name != paid]
    for fee in fees if not is_remainder else ():
        for limit in amounts.allowed:
            if amounts.adds_up(limit, paid, fee) or amounts.with_shares(limit, paid, fee):
                return [_term(paid), _term(fee)], [f"{limit} shows that {fee} is paid on top"]
    return _term(paid), [f"if {fee} is paid on top, list both" for fee in fees if not is_remainder]
