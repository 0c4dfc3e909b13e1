"""Deals records to disk by their person, and gives them back one range of people at a time.

A hash table of every claim misses the processor's cache on each look-up. That of one range fits in it, its memory does
not grow with the data, and the order of the source's rows does not matter.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.groups import Columns, Keys, Mask, is_constant
from claims_ce.validate.runs import Runs, changes

_AT_ONCE = 4
_BUFFER = 1 << 18
_COST_OF_A_RUN = 20  # against that of moving one record


class Ranges:
    """A file of batches of records, each in order of range. The `count` of ranges is a power of two.

    Writing is the larger part of the cost, so a field is stored in the fewest bytes that have held its values so far,
    and in none while it has had only one value.
    """

    def __init__(self, path: Path, fields: Mapping[str, str], count: int, by_person: bool = True) -> None:
        self.path, self.fields, self.count, self.by_person = path, fields, count, by_person
        self.rows = np.zeros(count, np.int64)  # by range
        path.touch()
        self.first = dict.fromkeys(fields, 0)  # the value of a field that is not stored
        self.limits = {"key": (0, 2**64 - 1)}
        # For each form that records have had, and each of its batches: the bytes at which the ranges start and end.
        self.batches: dict[np.dtype[np.void], list[NDArray[np.int64]]] = defaultdict(list)
        self.size = 0

    def add(self, columns: Columns) -> None:
        """`person` and `key` decide the range. A field that `columns` lacks is 0 in every batch."""
        for name in (name for name in self.fields if name in columns and name != "key"):
            if not self.size:
                self.first[name] = int(columns[name][0])
            low, high = self.limits.get(name, [self.first[name]] * 2)
            values = columns[name][:1] if is_constant(columns[name]) else columns[name]
            self.limits[name] = min(low, int(values.min())), max(high, int(values.max()))
        form = np.dtype([(name, _narrowest(low, high)) for name, (low, high) in self.limits.items() if low < high])
        records = np.empty(len(columns["key"]), form)
        for name in form.names or ():
            records[name] = columns[name]
        with self.path.open("ab", buffering=_BUFFER) as stream:
            sizes = _write(stream, records, self._ranges_of(columns["person"], columns["key"]), self.count)
        self.batches[form].append(np.append(0, sizes.cumsum()) * form.itemsize + self.size)
        self.size += records.nbytes
        self.rows += sizes

    def _ranges_of(self, people: NDArray[Any], keys: Keys) -> NDArray[Any]:
        """An unknown id can stand on any number of claims, so the records of place 0 always go by their claim."""
        ranges = (people & self.count - 1).astype(np.min_scalar_type(self.count - 1))
        strays = np.flatnonzero(people == 0) if self.by_person else np.arange(len(keys))
        ranges[strays] = keys.take(strays) & np.uint64(self.count - 1)
        return ranges

    def chunks(self) -> list[range]:
        """All the ranges, in as many as are read together."""
        return [range(first, min(self.count, first + _AT_ONCE)) for first in range(0, self.count, _AT_ONCE)]

    def take(self, numbers: range) -> Iterator[Columns]:
        """Some ranges in a row, which share their reads."""
        read = list(self._read(numbers))
        for place in range(len(numbers)):
            parts = [
                np.frombuffer(b"".join(_pieces(records, bounds[:, place], bounds[:, place + 1])), records.dtype)
                for records, bounds in read
            ]
            yield self._columns(parts)

    def pick(self, numbers: range, name: str, wanted: Mask) -> Columns:
        """The records of these ranges whose field `name` is a place that is `wanted`."""
        read = (records for records, _ in self._read(numbers))
        return self._columns([_at(each, np.flatnonzero(wanted.take(self._field(each, name)))) for each in read])

    def _read(self, numbers: range) -> Iterator[tuple[NDArray[np.void], NDArray[np.int64]]]:
        """For each form, its records; and for each of its batches, the bytes of those at which the ranges lie."""
        with self.path.open("rb") as stream:
            for form, batches in self.batches.items():
                stored = np.array([bounds[numbers.start : numbers.stop + 1] for bounds in batches])
                ends = (stored[:, -1] - stored[:, 0]).cumsum()
                bounds = stored + (ends - stored[:, -1])[:, None]
                content = np.empty(ends[-1], np.uint8)
                for place, start, end in zip(stored[:, 0].tolist(), bounds[:, 0].tolist(), ends.tolist(), strict=True):
                    stream.seek(place)
                    if stream.readinto(content[start:end].data) < end - start:
                        raise OSError(f"{self.path} was cut short")
                yield content.view(form), bounds

    def _columns(self, parts: list[NDArray[np.void]]) -> Columns:
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        columns = {}
        for name, kind in self.fields.items():
            if any(name in (records.dtype.names or ()) for records in parts):
                columns[name] = np.empty(ends[-1], kind)
                for records, (start, end) in zip(parts, pairwise(ends), strict=True):
                    columns[name][start:end] = self._field(records, name)
            else:
                columns[name] = np.broadcast_to(np.array(self.first[name], kind), ends[-1])
        return columns

    def _field(self, records: NDArray[np.void], name: str) -> NDArray[Any]:
        if name in (records.dtype.names or ()):
            return records[name]
        return np.broadcast_to(np.array(self.first[name], self.fields[name]), len(records))


def _write(stream: BinaryIO, records: NDArray[np.void], ranges: NDArray[Any], count: int) -> NDArray[Any]:
    """In order of range, and says how many each has. Where a person's records lie together they move as one."""
    opens = changes(ranges)
    if _COST_OF_A_RUN * np.count_nonzero(opens) > len(ranges):
        order = ranges.argsort(kind="stable")
        stream.write(_at(records, order).view(np.uint8).data)
        return np.diff(ranges.searchsorted(np.arange(count, dtype=ranges.dtype), sorter=order), append=len(order))
    runs = Runs(ranges.compress(opens), opens)
    order = runs.values.argsort(kind="stable")
    starts, sizes = runs.starts.take(order) * records.itemsize, runs.lengths.take(order) * records.itemsize
    stream.writelines(_pieces(records, starts, starts + sizes))
    return np.bincount(runs.values, runs.lengths, count).astype(np.int64)


def _pieces(records: NDArray[np.void], starts: NDArray[Any], ends: NDArray[Any]) -> Iterator[memoryview]:
    """Between these bytes. They come one at a time, since thousands at once would wake the garbage collector."""
    return map(records.view(np.uint8).data.__getitem__, map(slice, starts.tolist(), ends.tolist()))


def _at(records: NDArray[np.void], places: NDArray[np.intp]) -> NDArray[np.void]:
    """As plain bytes, which is faster."""
    return records.view(f"V{records.itemsize}").take(places, mode="clip").view(records.dtype)


def _narrowest(low: int, high: int) -> np.dtype[Any]:
    return np.min_scalar_type(high if low >= 0 else min(low, -high - 1))
