"""Gives hashed keys small numbers, which can index arrays."""

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.groups import Groups, Keys, leaders
from claims_ce.validate.runs import Runs

_FITS_THE_CACHE = 1 << 19  # slots, up to which a sparser table is a faster one


class Numbering:
    """Keys count from 1 in the order of their adding, and 0 stands for any other. A key whose slot in the table is
    taken has the next free one."""

    def __init__(self) -> None:
        self._keys, self._table = np.zeros(1, np.uint64), np.zeros(2, np.int32)

    @property
    def keys(self) -> Keys:
        return self._keys[1:]

    def guess(self, keys: Keys) -> NDArray[np.int32]:
        """Right for about nine keys in ten, with one look in memory."""
        return self._table.take(self._slots(keys), mode="clip")

    def find(self, keys: Keys) -> NDArray[np.int32]:
        slots = self._slots(keys)
        numbers = self._table.take(slots, mode="clip")
        rows = np.flatnonzero(self._keys.take(numbers, mode="clip") != keys)
        slots = slots.take(rows)
        while len(rows):
            occupied = numbers.take(rows) != 0
            rows, slots = rows.compress(occupied), slots.compress(occupied) + 1
            numbers[rows] = further = self._table.take(slots & len(self._table) - 1)
            other = self._keys.take(further) != keys.take(rows)
            rows, slots = rows.compress(other), slots.compress(other)
        return numbers

    def find_runs(self, keys: Keys) -> Runs:
        """One look serves each run of equal keys."""
        runs = Runs.of(keys)
        return Runs(self.find(runs.values), runs.opens)

    def add(self, keys: Keys) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
        """The number of each key; and for each new number, a place of its key."""
        numbers = self.find(keys)
        unknown = np.flatnonzero(numbers == 0)
        new = unknown.compress(~Groups(leaders(keys.take(unknown))).follows)
        if len(new):
            self._append(keys.take(new))
            numbers[unknown] = self.find(keys.take(unknown))
        return numbers, new

    def _slots(self, keys: Keys) -> NDArray[np.intp]:
        return (keys >> np.uint64(65 - len(self._table).bit_length())).view(np.intp)

    def _append(self, keys: Keys) -> None:
        first, self._keys = len(self._keys), np.concatenate([self._keys, keys])
        slots_wanted = max(4 * len(self._keys), min(16 * len(self._keys), _FITS_THE_CACHE - 1))
        if slots_wanted > len(self._table):
            first, self._table = 1, np.zeros(1 << slots_wanted.bit_length(), np.int32)
        numbers, slots = np.arange(first, len(self._keys), dtype=np.int32), self._slots(self._keys[first:])
        while len(numbers):
            free = self._table.take(slots) == 0
            self._table[slots.compress(free)] = numbers.compress(free)
            lost = self._table.take(slots) != numbers
            numbers, slots = numbers.compress(lost), (slots.compress(lost) + 1) & len(self._table) - 1
