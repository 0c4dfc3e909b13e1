"""The rules of lines in plain Python, for one person's rows: to be checked against docs/reference/layouts.md."""

from collections import Counter, defaultdict
from dataclasses import dataclass


@dataclass(eq=False)
class Row:
    claim: str
    line: int
    version: int
    day: int
    code: str | None
    written: int
    status: str  # P for paid, D for denied or R for a reversal
    fate: str | None = None

    @property
    def paid(self):
        return -abs(self.written) if self.status == "R" else self.written

    @property
    def is_negative(self):
        return self.status == "R" or self.written < 0


class OpenChoice(Exception):
    """Several negative rows could take back one service. The rules do not say which does."""


def groups(rows, key):
    found = defaultdict(list)
    for row in rows:
        found[key(row)].append(row)
    return list(found.values())


def left(rows):
    return [row for row in rows if row.fate is None]


def settle(rows, fate):
    for row in rows:
        row.fate = row.fate or fate


def judge(rows, versions):
    """Gives each row that does not count its fate. `versions` is "claim", "line", or None for a table with none."""
    settle((row for row in rows if row.status == "D"), "denied_line")
    for same in groups(rows, lambda row: (row.claim, versions == "line" and row.line)) if versions else ():
        settle((row for row in same if row.version < max(each.version for each in same)), "replaced_version")
        settle((row for row in same if row.status == "R"), "reversed_claim")
    for same in groups(left(rows), lambda row: (row.claim, row.line)):
        _duplicates(same)
    for key in (lambda row: row.claim, lambda row: (row.claim, row.line)):
        for same in groups(left(rows), key):
            if any(row.is_negative for row in same) and not sum(row.paid for row in same):
                settle(same, "reversed_claim")
    _mirrored(sorted(groups(left(rows), lambda row: row.claim), key=lambda own: any(row.is_negative for row in own)))
    adjusted = {row.claim for row in left(rows) if row.is_negative}
    _mirrored(
        [[row] for row in sorted(left(rows), key=lambda row: row.claim not in adjusted) if not _only_lowers(row, rows)]
    )
    unmarked = [row for row in rows if row.status != "R"]
    for row in (row for row in left(rows) if row.status == "R" and row.written > 0):
        if not any(other.claim == row.claim or other.written == row.written for other in unmarked):
            row.fate = "reversed_claim"


def _duplicates(line):
    copies = groups(sorted(line, key=lambda row: row.written), lambda row: (row.day, row.paid, row.status))
    if len(copies) > 1 and not any(row.is_negative for row in line):
        return settle(line, "duplicate_key")
    for alike in copies:
        signs = Counter(row.is_negative for row in line if abs(row.paid) == abs(alike[0].paid))
        settle(alike[max(1, signs[False]) if alike[0].is_negative else 1 + signs[True] :], "exact_duplicate")


def _only_lowers(row, rows):
    payments = [
        each.paid for each in left(rows) if (each.claim, each.line) == (row.claim, row.line) and not each.is_negative
    ]
    return row.is_negative and payments and -row.paid not in payments


def _mirrored(units):
    """A unit is the rows of a claim, or one row."""

    def codes(unit):
        return frozenset(row.code for row in unit if row.code)

    def is_marked(unit):
        return all(row.status == "R" for row in unit)

    for alike in groups(units, lambda unit: (min(row.day for row in unit), abs(sum(row.paid for row in unit)))):
        negative = [unit for unit in alike if sum(row.paid for row in unit) < 0 or is_marked(unit)]
        positive = [unit for unit in alike if unit not in negative]
        if positive and len(negative) > 1 and len(set(map(codes, alike))) + (len(negative) > len(positive)) > 1:
            raise OpenChoice
        for unit in (unit for unit in list(negative) if codes(unit)):
            if same := next((each for each in positive if codes(each) == codes(unit)), None):
                settle(unit + same, "reversed_claim")
                negative.remove(unit), positive.remove(same)
        negative = [unit for unit in negative if is_marked(unit) or not codes(unit)]
        if len(positive) <= len(negative) or len(set(map(codes, positive))) == 1:
            for unit, other in zip(negative, positive, strict=False):
                settle(unit + other, "reversed_claim")
