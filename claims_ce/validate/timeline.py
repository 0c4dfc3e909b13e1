"""Says of each claim line whether its person is known, born, covered and alive on its first day."""

import numpy as np
from numpy.typing import NDArray

from claims_ce.errors import DataError
from claims_ce.support.database import Database
from claims_ce.validate.groups import Keys, Mask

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
        if (given["person"] == given["person"].shift()).any():
            raise DataError(
                "person: two ids have the same hash, which befalls one in 400,000 sets of ten million people. Add a "
                "letter to the front of the person ids in every table."
            )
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

    @property
    def hashes(self) -> Keys:
        return self.people["person"][:-1].copy()

    def states(self, hashes: Keys, days: Days) -> tuple[NDArray[np.int32], Mask, Mask, Mask, Mask]:
        """The person's place; and covered, dead, known and unborn. Nobody unknown has a place or is any of them."""
        starts = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))
        if len(starts) < len(hashes) // 4:  # One look serves each run of a person's lines.
            lengths = np.diff(starts, append=len(hashes))
            person = {name: values.repeat(lengths) for name, values in self._people(hashes.take(starts)).items()}
        else:
            person = self._people(hashes)
        places, known = person["place"], person["place"] < self.count
        covered = known & (days >= person["first_day"]) & (days <= person["last_day"])
        rows = np.flatnonzero(covered & (days >= person["gaps_from"]) & (days < person["gaps_until"]))
        covered[rows] = self.ends.searchsorted(_moment(places.take(rows), days.take(rows)), "right") % 2 == 0
        return places, covered, known & (days > person["death"]), known, known & (days < person["birth"])

    def _people(self, hashes: Keys) -> dict[str, Days]:
        places, found = self._find(hashes)
        places[found["person"] != hashes] = self.count
        return {"place": places} | {name: found[name] for name in _DAYS}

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
