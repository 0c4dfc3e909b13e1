"""Deals records to disk by their person, and gives them back one range of people at a time.

A hash table of every claim misses the processor's cache on each look-up. That of one range fits in it, its memory does
not grow with the data, and the order of the source's rows does not matter.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from io import BufferedReader, FileIO
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.groups import Columns, Keys, Mask, is_constant
from claims_ce.validate.runs import Places, Runs, changes

_AT_ONCE = 8
_BUFFER = 1 << 18
_COST_OF_A_RUN = 100  # against that of moving one record
_BLOCKS_IN_A_RANGE = 8  # at least, so that people with many claims even out
_Form = np.dtype[np.void]  # the fields that are stored, and their types
_Part = tuple[Columns, int]  # the stored fields of some records of one form, and how many these are


class Ranges:
    """A file of batches of records. A batch lies in order of chunk, then field, then range.

    The `count` of ranges is a power of two. Each takes a few blocks of neighbours among all the `people`, so claims in
    the order of the person table hardly move.

    Writing is the larger part of the cost, so a field is stored in the fewest bytes that have held its values so far,
    and in none while it has had only one value.
    """

    def __init__(
        self, path: Path, fields: Mapping[str, str], count: int, by_person: bool = True, people: int = 0
    ) -> None:
        self.path, self.fields, self.count, self.by_person = path, fields, count, by_person
        self.block_bits = (people // (2 * _BLOCKS_IN_A_RANGE * count)).bit_length()
        self.rows = np.zeros(count, np.int64)  # by range
        path.touch()
        self.first = dict.fromkeys(fields, 0)  # the value of a field that is not stored
        self.limits = {"key": (0, 2**64 - 1)}
        # For each form that records have had, and each of its batches: its first byte, plus the sizes of no range,
        # of one, of two and so on.
        self.batches: dict[_Form, list[NDArray[np.int64]]] = defaultdict(list)
        self.size = 0

    def add(self, columns: Columns) -> None:
        """`person` and `key` decide the range. A field that `columns` lacks is 0 in every batch."""
        form, size = self._form_for(columns), len(columns["key"])
        order, ranges, starts, lengths = _arranged(self._ranges_of(columns["person"], columns["key"]), self.count)
        content, fields = _side_by_side(form, size)
        for name, values in fields.items():
            if order is None:
                values[:] = columns[name]
            else:
                columns[name].astype(values.dtype, copy=False).take(order, out=values, mode="clip")
        with self.path.open("ab", buffering=_BUFFER) as stream:
            stream.writelines(_pieces(content, *_in_file_order(ranges, *_bytes_of(fields, starts, lengths))))
        rows = np.bincount(ranges, lengths, self.count).astype(np.int64)
        self.batches[form].append(np.append(0, rows.cumsum()) * form.itemsize + self.size)
        self.size += content.nbytes
        self.rows += rows

    def _form_for(self, columns: Columns) -> _Form:
        for name in (name for name in self.fields if name in columns and name != "key"):
            if not self.size:
                self.first[name] = int(columns[name][0])
            low, high = self.limits.get(name, [self.first[name]] * 2)
            values = columns[name][:1] if is_constant(columns[name]) else columns[name]
            self.limits[name] = min(low, int(values.min())), max(high, int(values.max()))
        kinds = [(name, _narrowest(low, high)) for name, (low, high) in self.limits.items() if low < high]
        return np.dtype(sorted(kinds, key=lambda each: -each[1].itemsize))  # which keeps each field aligned

    def _ranges_of(self, people: NDArray[Any], keys: Keys) -> NDArray[Any]:
        """An unknown id can stand on any number of claims, so the records of place 0 always go by their claim."""
        ranges = (people >> self.block_bits).astype(np.min_scalar_type(self.count - 1)) & self.count - 1
        strays = np.flatnonzero(people == 0) if self.by_person else np.arange(len(keys))
        ranges[strays] = keys.take(strays) & np.uint64(self.count - 1)
        return ranges

    def chunks(self) -> list[range]:
        """All the ranges, in the chunks that are read together."""
        return [range(first, min(self.count, first + _AT_ONCE)) for first in range(0, self.count, _AT_ONCE)]

    def take(self, numbers: range) -> Iterator[Columns]:
        """Each range of a chunk."""
        read = self._read(numbers, by_range=True)
        for place in range(len(numbers)):
            parts = [(fields, slice(*bounds[place : place + 2])) for fields, bounds in read]
            yield self._columns(
                [({name: each[name][rows] for name in each}, rows.stop - rows.start) for each, rows in parts]
            )

    def pick(self, numbers: range, by: str, wanted: Mask) -> Columns:
        """The records of a chunk whose field `by` is a place that is `wanted`."""
        parts: list[_Part] = []
        for fields, bounds in self._read(numbers, by_range=False):
            rows = np.flatnonzero(wanted.take(self._field(by, (fields, bounds[-1])), mode="clip"))
            parts.append(({name: values.take(rows, mode="clip") for name, values in fields.items()}, len(rows)))
        return self._columns(parts)

    def _read(self, numbers: range, by_range: bool) -> list[tuple[Columns, list[int]]]:
        """For each form, its fields, and the rows of those at which the ranges, or the whole chunk, start and end."""
        ends = slice(numbers.start, numbers.stop + 1, 1 if by_range else len(numbers))
        return [
            _read_form(self.path, form, np.array([bounds[ends] for bounds in batches]))
            for form, batches in self.batches.items()
        ]

    def _columns(self, parts: list[_Part]) -> Columns:
        parts = [(fields, size) for fields, size in parts if size] or [({}, 0)]
        columns = {}
        for name, kind in self.fields.items():
            if len(parts) > 1 and any(name in fields for fields, _ in parts):
                columns[name] = np.concatenate(
                    [self._field(name, each) for each in parts], dtype=kind, casting="unsafe"
                )
            else:
                whole = parts[0][0], sum(size for _, size in parts)
                columns[name] = self._field(name, whole).astype(kind, copy=False)
        return columns

    def _field(self, name: str, part: _Part) -> NDArray[Any]:
        fields, size = part
        return fields[name] if name in fields else np.broadcast_to(np.array(self.first[name], self.fields[name]), size)


def _read_form(path: Path, form: _Form, bounds: NDArray[np.int64]) -> tuple[Columns, list[int]]:
    """`bounds` are by batch and range. A batch's pieces share one read, since at each read threads would contend for
    Python's lock."""
    bounds = bounds[bounds[:, -1] > bounds[:, 0]]
    rows = np.diff(bounds) // form.itemsize
    starts, filled = rows.T.cumsum().reshape(rows.T.shape).T - rows, rows > 0
    content, fields = _side_by_side(form, int(rows.sum()))
    firsts, sizes = (each.swapaxes(1, 2) for each in _bytes_of(fields, starts, rows))
    pieces = _pieces(content, firsts[sizes > 0], sizes[sizes > 0])
    missing = content.nbytes
    with BufferedReader(FileIO(path), min(_BUFFER, (bounds[:, -1] - bounds[:, 0]).max(initial=1))) as stream:
        for place, count in zip(bounds[:, 0].tolist(), filled.sum(axis=1).tolist(), strict=True):
            stream.seek(place)
            missing -= sum(map(stream.readinto, islice(pieces, count * len(fields))))
    if missing:
        raise OSError(f"{path} was cut short")
    return fields, [0, *rows.sum(axis=0).cumsum().tolist()]


def _side_by_side(form: _Form, size: int) -> tuple[NDArray[np.uint8], Columns]:
    """Room for this many records, one field after another, as bytes and as those fields."""
    content = np.empty(size * form.itemsize, np.uint8)
    fields = (form.fields or {}).items()
    return content, {name: content[at * size :][: size * kind.itemsize].view(kind) for name, (kind, at, *_) in fields}


def _bytes_of(fields: Columns, starts: Places, lengths: Places) -> tuple[Places, Places]:
    """Where each field of some runs of those records starts, and its size, with the fields on a last axis."""
    widths, sizes = np.array([(values.itemsize, values.nbytes) for values in fields.values()]).T
    return sizes.cumsum() - sizes + starts[..., None] * widths, lengths[..., None] * widths


def _arranged(ranges: NDArray[Any], count: int) -> tuple[Places | None, NDArray[Any], Places, Places]:
    """An order in which the records make long runs of one range, unless they do already; and the range, start and
    length of each run."""
    opens = changes(ranges)
    if _COST_OF_A_RUN * np.count_nonzero(opens) <= len(ranges):
        runs = Runs(ranges.compress(opens), opens)
        return None, runs.values, runs.starts, runs.lengths
    order, numbers = ranges.argsort(kind="stable"), np.arange(count, dtype=ranges.dtype)
    starts = ranges.searchsorted(numbers, sorter=order)
    return order, numbers, starts, np.diff(starts, append=len(order))


def _in_file_order(ranges: NDArray[Any], starts: Places, sizes: Places) -> tuple[Places, Places]:
    """Of pieces by run and field, whose runs belong to these ranges. Those that then follow on in memory become one."""
    runs, fields = (each.ravel() for each in np.indices(starts.shape))
    order = np.lexsort((ranges.take(runs), fields, ranges.take(runs) // _AT_ONCE))
    starts, sizes = starts.take(order), sizes.take(order)
    opens = np.flatnonzero(changes(starts - sizes.cumsum() + sizes))
    return starts.take(opens), np.add.reduceat(sizes, opens)


def _pieces(content: NDArray[np.uint8], starts: NDArray[Any], sizes: NDArray[Any]) -> Iterator[memoryview]:
    """They come one at a time, since thousands at once would wake the garbage collector."""
    return map(content.data.__getitem__, map(slice, starts.tolist(), (starts + sizes).tolist()))


def _narrowest(low: int, high: int) -> np.dtype[Any]:
    return np.min_scalar_type(high if low >= 0 else min(low, -high - 1))
