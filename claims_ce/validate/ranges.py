"""Groups records by a hashed key, one range of keys at a time, from disk.

A hash table of every claim misses the processor's cache on each look-up. That of one range fits in it, its memory does
not grow with the data, and the order of the source's rows does not matter.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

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
        path.touch()
        self.limits = dict.fromkeys(fields, (0, 0))
        # For each form that records have had, and each of its batches: the bytes at which the ranges start and end.
        self.batches: dict[np.dtype[np.void], list[NDArray[np.int64]]] = defaultdict(list)
        self.size = 0

    def add(self, columns: Columns) -> None:
        """A field that `columns` lacks is 0 in every batch."""
        for name in self.limits.keys() & columns.keys():
            low, high = self.limits[name]
            self.limits[name] = min(low, int(columns[name].min())), max(high, int(columns[name].max()))
        form = np.dtype([(name, _narrowest(*limits)) for name, limits in self.limits.items() if any(limits)])
        low_halves = columns["key"] & np.uint64(2**32 - 1)
        ranges = (low_halves * np.uint64(self.count) >> np.uint64(32)).view(np.intp)
        sizes = np.bincount(ranges, minlength=self.count) * form.itemsize
        self.batches[form].append(np.append(0, sizes.cumsum()) + self.size)
        order = ranges.astype(np.min_scalar_type(self.count - 1)).argsort(kind="stable")
        records = np.empty(len(order), form)
        for name in form.names or ():
            records[name] = columns[name]
        records = records.view(f"V{form.itemsize}").take(order, mode="clip")  # as plain bytes, which is faster
        with self.path.open("ab") as stream:
            self.size += stream.write(records.view(np.uint8).data)

    def take(self, numbers: range) -> Iterator[dict[str, NDArray[Any]]]:
        """Some ranges in a row, which share their reads."""
        with self.path.open("rb") as stream:
            read = {form: [_read(stream, bounds, numbers) for bounds in each] for form, each in self.batches.items()}
        for place in range(len(numbers)):
            parts = [np.frombuffer(b"".join([each[place] for each in pieces]), form) for form, pieces in read.items()]
            ends = np.cumsum([0, *map(len, parts)]).tolist()
            columns = {name: np.zeros(ends[-1], kind) for name, kind in self.fields.items()}
            for records, (start, end) in zip(parts, pairwise(ends), strict=True):
                for name in records.dtype.names or ():
                    columns[name][start:end] = records[name]
            yield columns


def _read(stream: IO[bytes], bounds: NDArray[np.int64], numbers: range) -> list[memoryview]:
    ends = bounds[numbers.start : numbers.stop + 1]
    stream.seek(ends[0])
    content = memoryview(stream.read(ends[-1] - ends[0]))
    return [content[start:end] for start, end in pairwise((ends - ends[0]).tolist())]


def _narrowest(low: int, high: int) -> np.dtype[Any]:
    return np.min_scalar_type(high if low >= 0 else min(low, -high - 1))


def combined(keys: Keys, *values: NDArray[Any]) -> Keys:
    """A key for each combination of a key and these values."""
    for each in values:
        keys = (keys ^ keys >> np.uint64(29)) * _SCRAMBLE + each.astype(np.uint64)
    return (keys ^ keys >> np.uint64(29)) * _SCRAMBLE


def leaders(keys: Keys) -> NDArray[np.intp]:
    """For each key, the place of the last one that equals it.

    Each row writes its place into the slot of its key, and reads back the winner. Rows that lost their slot to another
    key try again with other slots.
    """
    found = _winners(keys, np.arange(len(keys), dtype=np.int32))
    rows = np.flatnonzero(keys.take(found, mode="clip") != keys)
    mixed = keys.take(rows)
    while len(rows):
        mixed = mixed * _SCRAMBLE
        found[rows] = winners = _winners(mixed, rows.astype(np.int32))
        losers = np.flatnonzero(keys.take(winners) != keys.take(rows))
        rows, mixed = rows.take(losers), mixed.take(losers)
    return found


def _winners(keys: Keys, rows: NDArray[np.int32]) -> NDArray[np.intp]:
    bits = (2 * len(rows) + 1).bit_length()
    slots, table = (keys >> np.uint64(64 - bits)).view(np.intp), np.empty(1 << bits, np.int32)
    table[slots] = rows
    return table.take(slots, mode="clip").astype(np.intp)


class Groups:
    """Rows with equal keys. A value of a group is held at the place of its leading row."""

    def __init__(self, leader: NDArray[np.intp]) -> None:
        self.leader = leader
        self.follows: Mask = leader != np.arange(len(leader))

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        return np.bincount(self.leader, minlength=len(self.leader))

    def any(self, rows: Mask) -> Mask:
        if not rows.any():
            return rows.copy()
        marked = np.zeros(len(rows) + 1, bool)
        marked[(self.leader + 1) * rows] = True  # no branch for the processor to guess
        return marked[1:]

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        reduced = values.copy() if operation.identity is None else np.zeros_like(values)
        operation.at(reduced, self.leader, values)
        return reduced

    def among(self, rows: Mask) -> "Groups":
        """The groups that some of the rows form."""
        return Groups(self.leaders_among(rows).take(self.leader.compress(rows)))

    def leaders_among(self, rows: Mask) -> NDArray[np.intp]:
        """For each group, the place among these rows of its last one, or -1."""
        leader, last = self.leader.compress(rows), np.full(len(rows), -1)
        last[leader] = np.arange(len(leader))
        return last

    def spread(self, of_groups: NDArray[Any]) -> NDArray[Any]:
        return of_groups.take(self.leader, mode="clip")

    def total(self, values: NDArray[Any]) -> NDArray[np.int64]:
        """For each row, the sum over its group."""
        return self.spread(self.reduce(np.add, values.astype(np.int64)))

    def rank(self, order: NDArray[np.intp]) -> NDArray[np.intp]:
        """For each row, its number in its group, from 1, when all rows are taken in this order."""
        grouped = order.take(self.leader.take(order).argsort(kind="stable"))
        ranks = np.empty_like(order)
        ranks[grouped] = np.arange(1, len(order) + 1)
        return ranks - self.spread(self.sizes.cumsum() - self.sizes)

    def vary(self, values: NDArray[Any]) -> Mask:
        """Which rows differ from the one that leads their group."""
        differs: Mask = values != self.spread(values)
        return differs
