"""Groups records by a hashed key, one range of keys at a time, from disk.

A hash table of every claim misses the processor's cache on each look-up. That of one range fits in it, its memory does
not grow with the data, and the order of the source's rows does not matter.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]
Mask = NDArray[np.bool_]
Keys = NDArray[np.uint64]
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class Ranges:
    """A file of batches of records, each in order of the range of its field `key`.

    Writing is the larger part of the cost, so a field is stored in the fewest bytes that have held its values so far.
    """

    def __init__(self, path: Path, fields: Mapping[str, str], count: int) -> None:
        self.path, self.fields, self.count = path, fields, count
        self.limits = dict.fromkeys(fields, (0, 0))
        # For each form that records have had, and each of its batches: the bytes at which the ranges start and end.
        self.batches: dict[np.dtype[np.void], list[NDArray[np.int64]]] = defaultdict(list)
        self.size = 0

    def add(self, columns: Columns) -> None:
        for name, (low, high) in self.limits.items():
            self.limits[name] = min(low, int(columns[name].min())), max(high, int(columns[name].max()))
        form = np.dtype([(name, _narrowest(*limits)) for name, limits in self.limits.items() if any(limits)])
        records = np.empty(len(columns["key"]), form)
        for name in form.names or ():
            records[name] = columns[name]
        low_halves = columns["key"] & np.uint64(2**32 - 1)
        ranges = (low_halves * np.uint64(self.count) >> np.uint64(32)).view(np.intp)
        sizes = np.bincount(ranges, minlength=self.count) * form.itemsize
        self.batches[form].append(np.append(0, sizes.cumsum()) + self.size)
        order = ranges.astype(np.min_scalar_type(self.count - 1)).argsort(kind="stable")
        with self.path.open("ab") as stream:
            self.size += stream.write(records.view(f"V{form.itemsize}").take(order).data)

    def take(self, number: int) -> dict[str, NDArray[Any]]:
        parts = [
            self._read(form, [bounds[number : number + 2].tolist() for bounds in batches])
            for form, batches in self.batches.items()
        ]
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        columns = {name: np.zeros(ends[-1], kind) for name, kind in self.fields.items()}
        for records, start, end in zip(parts, ends, ends[1:], strict=False):
            for name in records.dtype.names or ():
                columns[name][start:end] = records[name]
        return columns

    def _read(self, form: np.dtype[np.void], pieces: list[list[int]]) -> NDArray[np.void]:
        content, filled = np.empty(sum(end - start for start, end in pieces), np.uint8), 0
        space = content.data
        with self.path.open("rb", buffering=0) as stream:
            for start, end in pieces:
                stream.seek(start)
                filled += stream.readinto(space[filled : filled + end - start])
        if filled != len(content):
            raise OSError(f"{self.path} was cut short")
        return content.view(form)


def _narrowest(low: int, high: int) -> np.dtype[Any]:
    return np.min_scalar_type(high if low >= 0 else min(low, -high - 1))


def leaders(keys: Keys) -> NDArray[np.intp]:
    """For each key, the place of the last one that equals it.

    Each row writes its place into the slot of its key, and reads back the winner. Rows that lost their slot to another
    key try again with other slots.
    """
    found = rows = np.arange(len(keys))
    left = mixed = keys
    for attempt in count():
        if not len(rows):
            break
        bits = (2 * len(rows)).bit_length()
        mixed = mixed * _SCRAMBLE
        slots = (mixed >> np.uint64(64 - bits)).view(np.intp)
        table = np.empty(1 << bits, np.int32)
        table[slots] = rows
        winners = table.take(slots).astype(np.intp)
        if attempt:
            found[rows] = winners
        else:
            found = winners
        losers = np.flatnonzero(keys.take(winners) != left)
        rows, mixed, left = rows.take(losers), mixed.take(losers), left.take(losers)
    return found


class Groups:
    """Rows with equal keys. A value of a group is held at the place of its leading row."""

    def __init__(self, leader: NDArray[np.intp]) -> None:
        self.leader = leader
        self.follows: Mask = leader != np.arange(len(leader))

    def any(self, rows: Mask) -> Mask:
        marked = np.zeros(len(rows), bool)
        marked[self.leader.compress(rows)] = True
        return marked

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        reduced = values.copy() if operation.identity is None else np.zeros_like(values)
        operation.at(reduced, self.leader, values)
        return reduced

    def spread(self, of_groups: NDArray[Any]) -> NDArray[Any]:
        return of_groups.take(self.leader)

    def vary(self, values: NDArray[Any]) -> Mask:
        """Which rows differ from the one that leads their group."""
        differs: Mask = values != self.spread(values)
        return differs
