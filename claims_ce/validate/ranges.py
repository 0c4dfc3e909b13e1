"""Groups records by a hashed key, one range of keys at a time, from disk.

A hash table of every claim misses the processor's cache on each look-up. That of one range fits in it, its memory does
not grow with the data, and the order of the source's rows does not matter.
"""

from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]
Mask = NDArray[np.bool_]
Keys = NDArray[np.uint64]
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class Ranges:
    """A file of batches of records, each in order of the range of its field `key`."""

    def __init__(self, path: Path, dtype: np.dtype[np.void], count: int) -> None:
        self.path, self.dtype, self.count = path, dtype, count
        self.bounds: list[NDArray[np.int64]] = []  # for each batch, the record at which each range starts and ends
        self.rows = 0

    def add(self, records: Records) -> None:
        low = records["key"] & np.uint64(2**32 - 1)
        ranges = (low * np.uint64(self.count) >> np.uint64(32)).astype(np.min_scalar_type(self.count - 1))
        self.bounds.append(np.cumsum([self.rows, *np.bincount(ranges, minlength=self.count).tolist()]))
        self.rows += len(records)
        with self.path.open("ab") as stream:
            stream.write(records.take(ranges.argsort(kind="stable")).data)

    def take(self, number: int) -> Records:
        pieces = [bounds[number : number + 2].tolist() for bounds in self.bounds]
        records, filled = np.empty(sum(end - start for start, end in pieces), self.dtype), 0
        if len(records):
            space, size = records.view(np.uint8).data, self.dtype.itemsize
            with self.path.open("rb") as stream:
                for start, end in pieces:
                    stream.seek(start * size)
                    filled += stream.readinto(space[filled : filled + (end - start) * size])
        return records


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
