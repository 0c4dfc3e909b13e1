"""Counts the lines that are kept: their rows and money by oddity, and the claims whose lines look like totals."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.groups import Columns, Groups, is_constant
from claims_ce.validate.lines import SETTING_BITS, Mark, marked

_NEGATIVE = 1  # in the place of the setting
_COUNTED = Mark.HAS_ALLOWED - 1 - SETTING_BITS
# Each check, with the bit that it looks at and whether that must be set.
_CHECKS = {
    "rows_kept": (Mark.KNOWN, True),
    "negative_amount": (_NEGATIVE, True),
    "missing_amount": (Mark.UNPAID, True),
    "missing_start_date": (Mark.NO_START, True),
    "missing_end_date": (Mark.NO_END, True),
    "service_outside_claim": (Mark.OUTSIDE_CLAIM, True),
    "invalid_days_supply": (Mark.ODD_SUPPLY, True),
    "claim_before_birth": (Mark.BEFORE_BIRTH, True),
    "claim_after_death": (Mark.AFTER_DEATH, True),
    "claim_outside_coverage": (Mark.COVERED, False),
}
FIRST_DAY, DAYS = -43_829, 127_835  # the valid dates: 1850 to 2199


@dataclass
class Counts:
    """Keys are a check or a tally with the number of a raw table. Counts of any two sets of claims add up."""

    rows: Counter[tuple[str, int]] = field(default_factory=Counter)
    money: Counter[tuple[str, int]] = field(default_factory=Counter)
    tallies: Counter[tuple[str, int, int]] = field(default_factory=Counter)  # by setting too
    covered: NDArray[np.int64] = field(default_factory=lambda: np.zeros(DAYS, np.int64))  # lines by day

    def update(self, other: "Counts") -> None:
        self.rows.update(other.rows)
        self.money.update(other.money)
        self.tallies.update(other.tallies)
        self.covered += other.covered

    def add(self, check: str, tables: NDArray[np.intp], paid: NDArray[np.int64] | None = None) -> None:
        for table, rows, money in _sums(tables, np.zeros(len(tables), np.int64) if paid is None else paid):
            self.rows[check, table] += rows
            if paid is not None:
                self.money[check, table] += money

    def add_money(self, check: str, tables: NDArray[np.intp], paid: NDArray[np.int64]) -> None:
        """Of rows that are counted elsewhere."""
        for table, _, money in _sums(tables, paid):
            self.money[check, table] += money

    def add_lines(self, lines: Columns) -> None:
        """Those that are left out have no marks."""
        marks, paid = lines["marks"], lines["paid"]
        cells = _cells(lines["table"], int(Mark.HAS_ALLOWED), marks & int(_COUNTED) | (paid < 0))
        for cell, rows, money in _sums(cells, paid):
            table = cell // Mark.HAS_ALLOWED
            for check, (bit, is_set) in _CHECKS.items():
                if cell & Mark.KNOWN and bool(cell & bit) == is_set:
                    self.rows[check, table] += rows
                    if not cell & Mark.UNPAID:
                        self.money[check, table] += money
        days = np.bincount((lines["start"] - (FIRST_DAY - 1)) * marked(marks, Mark.COVERED))[1:]
        self.covered[: len(days)] += days

    def add_claims(self, lines: Columns, claims: Groups) -> None:
        """A claim belongs to the first of its lines' tables, and takes the first of their settings."""
        marks, paid = lines["marks"], lines["paid"]
        tables = claims.reduce(np.minimum, lines["table"])
        allowed = marked(marks, Mark.HAS_ALLOWED)
        if allowed.any():
            lacking = ~allowed & (paid != 0) & claims.spread(claims.any(allowed))
            self.add("missing_line_allowed_amount", claims.spread(tables).compress(lacking))
        differ = claims.any(claims.vary(paid))
        has_money = claims.reduce(np.add, paid) != 0 if paid.min() < 0 else differ | (paid != 0)
        lined = (claims.sizes > 1) & has_money & ~marked(marks, Mark.REPEATS_TOTAL)
        equal = np.flatnonzero(lined & ~differ)
        cells = _cells(tables, SETTING_BITS + 1, claims.reduce(np.minimum, marks & SETTING_BITS))
        cents = ((claims.sizes.take(equal) - 1) * paid.take(equal) + 50) // 100
        for cell, count in enumerate(np.bincount(cells.compress(lined)).tolist()):
            self._tally("several lines", cell, count)
        for cell, count, money in _sums(cells.take(equal), cents):
            self._tally("equal lines", cell, count)
            self._tally("equal lines, cents", cell, money)

    def _tally(self, name: str, cell: int, value: int) -> None:
        table, setting = divmod(cell, SETTING_BITS + 1)
        self.tallies[name, setting, table] += value


def _cells(tables: NDArray[np.intp], size: int, within: NDArray[np.int32]) -> NDArray[np.intp]:
    """One number for a table and one of its `size` kinds of row."""
    cells: NDArray[np.intp] = np.add(within, (tables[0] if is_constant(tables) else tables) * size, dtype=np.intp)
    return cells


def _sums(cells: NDArray[np.intp], amounts: NDArray[np.int64]) -> list[tuple[int, int, int]]:
    """Each cell with its rows and its exact total. Amounts that could overflow are added in two halves."""
    rows = np.bincount(cells)
    high, low = np.zeros((2, len(rows)), np.int64)
    if max(int(amounts.max(initial=0)), -int(amounts.min(initial=0))) * len(amounts) >= 2**63:
        np.add.at(high, cells, amounts >> 32)
        amounts = amounts & 2**32 - 1
    np.add.at(low, cells, amounts)
    return [(cell, int(rows[cell]), (int(high[cell]) << 32) + int(low[cell])) for cell in np.flatnonzero(rows).tolist()]
