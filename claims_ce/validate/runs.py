"""Columns in which a value often repeats from row to row."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from claims_ce.validate.groups import Mask

Places = NDArray[np.intp]


def changes(values: NDArray[Any]) -> Mask:
    """Which rows differ from the one before. The first does."""
    differs = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=differs[1:])
    return differs


def counted_from(firsts: NDArray[Any], counts: NDArray[Any]) -> NDArray[Any]:
    """Each first number and those after it, as many as its count."""
    return (firsts - counts.cumsum() + counts).repeat(counts) + np.arange(counts.sum())


@dataclass(frozen=True)
class Runs:
    """A column, as the value of each row that `opens` a run of equal ones."""

    values: NDArray[Any]
    opens: Mask

    @classmethod
    def of(cls, column: NDArray[Any]) -> "Runs":
        """Where nearly every row differs from the one before, each is a run of its own."""
        opens = changes(column)
        if 4 * np.count_nonzero(opens) > 3 * len(column):
            return cls(column, np.ones(len(column), bool))
        return cls(column.compress(opens), opens)

    @classmethod
    def constant(cls, value: np.generic, size: int) -> "Runs":
        opens = np.zeros(size, bool)
        opens[0] = True
        return cls(np.array([value]), opens)

    @cached_property
    def starts(self) -> Places:
        return np.flatnonzero(self.opens)

    @cached_property
    def lengths(self) -> Places:
        return np.diff(self.starts, append=len(self.opens))

    def spread(self, of_runs: NDArray[Any]) -> NDArray[Any]:
        """For each row, what belongs to its run."""
        return of_runs if len(self.values) == len(self.opens) else of_runs.repeat(self.lengths)

    def at(self, rows: Places) -> NDArray[Any]:
        """The values of some rows, which are in order."""
        if len(self.values) == 1:
            return np.broadcast_to(self.values, len(rows))
        if len(self.values) == len(self.opens):
            return self.values.take(rows, mode="clip")
        if 8 * len(self.values) < len(rows):
            return self.values.repeat(np.diff(rows.searchsorted(self.starts), append=len(rows)))
        # A row's run is the number of openings up to it, counted 64 rows at a time.
        bits = np.packbits(self.opens, bitorder="little")
        words = np.append(bits, np.zeros(-len(bits) % 8, np.uint8)).view("<u8")
        through = np.bitwise_count(words).cumsum(dtype=np.intp).take(rows >> 6)
        later = np.bitwise_count(words.take(rows >> 6) >> (rows & 63).view(np.uint64) >> np.uint64(1))
        return self.values.take(through - later - 1)
