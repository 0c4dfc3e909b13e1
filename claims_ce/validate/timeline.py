"""Says of each claim line whether its person is known, born, covered and alive on its first day."""

import numpy as np
from numpy.typing import NDArray

from claims_ce.support.database import Database
from claims_ce.validate.ranges import Keys, Mask

Days = NDArray[np.int32]
# All that a line needs of its person lies together, so lines in any order cost one look in memory each.
_DAYS = ("birth", "death", "first_day", "last_day", "gaps_from", "gaps_until")
_PERSON = np.dtype([("person", "u8"), *((name, "i4") for name in _DAYS)])
_BYTES = np.dtype((np.void, _PERSON.itemsize))


class Timeline:
    """People are known by the hashes of their ids, in whose order they stand. Arrays by person do in one step what a
    join on ranges of days does in several; only a day among the gaps in a person's coverage needs a search."""

    def __init__(self, db: Database) -> None:
        given = db.frame("from timeline").sort("person")
        self.count = given.height
        self.people = np.zeros(self.count + 1, _PERSON)
        self.people["person"][-1] = 2**64 - 1  # where every search ends
        for name in given.columns:
            self.people[name][:-1] = given[name].to_numpy()
        # For each value of a hash's first bits, the place at which its search starts.
        bits = (4 * self.count + 1).bit_length()
        self.shift = np.uint64(64 - bits)
        sizes = np.bincount((self.people["person"][:-1] >> self.shift).view(np.intp) + 1, minlength=1 << bits)
        self.starts = sizes.cumsum(dtype=np.int32)

        gaps = db.frame("from gap").sort("person", "first_day")
        places, _ = self._find(gaps["person"].to_numpy())
        # A day lies in a gap when an odd number of these ends is at or before it.
        ends = [_moment(places, gaps[name].to_numpy()) for name in ("first_day", "next_day")]
        self.ends = np.stack(ends, axis=1).ravel()

    def states(self, hashes: Keys, days: Days) -> tuple[Mask, Mask, Mask, Mask]:
        """Covered, dead, known and unborn. Nobody unknown is any of them."""
        places, found = self._find(hashes)
        known = (found["person"] == hashes) & (places < self.count)
        covered = known & (days >= found["first_day"]) & (days <= found["last_day"])
        rows = np.flatnonzero(covered & (days >= found["gaps_from"]) & (days < found["gaps_until"]))
        covered[rows] = self.ends.searchsorted(_moment(places.take(rows), days.take(rows)), "right") % 2 == 0
        return covered, known & (days > found["death"]), known, known & (days < found["birth"])

    def _find(self, hashes: Keys) -> tuple[NDArray[np.int32], NDArray[np.void]]:
        """The place and the record of the first person whose hash is no smaller."""
        places = self.starts.take((hashes >> self.shift).view(np.intp), mode="clip")
        found = self.people.take(places, mode="clip")
        rows = np.flatnonzero(found["person"] < hashes)
        while len(rows):
            places[rows] += 1
            further = self.people.take(places.take(rows))
            found.view(_BYTES)[rows] = further.view(_BYTES)
            rows = rows.compress(further["person"] < hashes.take(rows))
        return places, found


def _moment(places: NDArray[np.int32], days: Days) -> NDArray[np.int64]:
    return (places.astype(np.int64) << 32) + days
