"""Groups the rows of NumPy columns by a hashed key, without moving them."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]
Mask = NDArray[np.bool_]
Keys = NDArray[np.uint64]
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


def is_constant(values: NDArray[Any]) -> bool:
    """Whether one value in memory stands for all rows."""
    return values.strides == (0,) and len(values) > 0


def any_of(values: NDArray[Any]) -> bool:
    return bool((values[:1] if is_constant(values) else values).any())


def taken(values: NDArray[Any], places: NDArray[np.intp]) -> NDArray[Any]:
    return np.broadcast_to(values[0], len(places)) if is_constant(values) else values.take(places, mode="clip")


def combined(keys: Keys, *values: NDArray[Any]) -> Keys:
    """A key for each combination of a key and these values."""
    for each in values:
        keys = (keys ^ keys >> np.uint64(29)) * _SCRAMBLE + each.astype(np.uint64)
    return (keys ^ keys >> np.uint64(29)) * _SCRAMBLE


def leaders(keys: Keys) -> NDArray[np.intp]:
    """For each key, the place of the last one that equals it."""
    return leaders_and_matches(keys, keys[:0])[0]


def leaders_and_matches(keys: Keys, sought: Keys) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The leaders; and the same for each `sought` key, or -1 if none equals it.

    Each row writes its place into the slot of its key, and reads back the winner. Rows that lost their slot to another
    key try again with other slots.
    """
    if not len(keys):
        return np.empty(0, np.intp), np.full(len(sought), -1)
    shift = np.uint64(64 - (2 * len(keys) + 1).bit_length())
    slots, table = (keys >> shift).view(np.intp), np.zeros(1 << 64 - int(shift), np.int32)
    table[slots] = np.arange(len(keys), dtype=np.int32)
    found, lost = _read_back(table, slots, keys, keys)
    matches, missed = _read_back(table, (sought >> shift).view(np.intp), keys, sought)
    matches[missed] = -1
    if len(lost):
        again, later = leaders_and_matches(keys.take(lost) * _SCRAMBLE, sought.take(missed) * _SCRAMBLE)
        found[lost], matches[missed] = lost.take(again), np.append(lost, -1).take(later)
    return found, matches


def _read_back(
    table: NDArray[np.int32], slots: NDArray[np.intp], keys: Keys, readers: Keys
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each slot's winner, and the readers whose key is not that winner's."""
    winners = table.take(slots, mode="clip").astype(np.intp)
    return winners, np.flatnonzero(keys.take(winners, mode="clip") != readers)


class Groups:
    """Rows with equal keys. A value of a group is held at the place of its leading row."""

    def __init__(self, leader: NDArray[np.intp]) -> None:
        self.leader = leader
        self.follows: Mask = leader != np.arange(len(leader))

    @cached_property
    def _followers(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows that do not lead, and their leaders."""
        rows = np.flatnonzero(self.follows)
        return rows, self.leader.take(rows, mode="clip")

    @cached_property
    def sizes(self) -> NDArray[np.intp]:
        return np.bincount(self.leader, minlength=len(self.leader))

    def any(self, rows: Mask) -> Mask:
        found = rows & ~self.follows
        found[self.leader.take(np.flatnonzero(rows & self.follows), mode="clip")] = True
        return found

    def whole(self, rows: Mask) -> Mask:
        """These rows, and all that share a group with any."""
        found, (followers, led_by) = self.any(rows), self._followers
        found[followers] = found.take(led_by, mode="clip")
        return found

    def reduce(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        if is_constant(values) and (operation.identity is None or values[0] == operation.identity):
            return values
        reduced, (rows, led_by) = values.copy(), self._followers
        operation.at(reduced, led_by, values.take(rows, mode="clip"))
        return reduced

    def without(self, rows: Mask) -> "Groups":
        """The groups that are left when each of these rows stands alone."""
        if not rows.any():
            return self
        leader, (followers, led_by) = self.leader.copy(), self._followers
        orphans = followers.compress(rows.take(led_by) & ~rows.take(followers))
        lost = self.leader.take(orphans)
        leader[lost] = orphans
        leader[orphans] = leader.take(lost)
        alone = np.flatnonzero(rows)
        leader[alone] = alone
        return Groups(leader)

    def spread(self, of_groups: NDArray[Any]) -> NDArray[Any]:
        return taken(of_groups, self.leader)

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
