"""Says of each claim line whether its person is known, born, covered and alive on its first day."""

import numpy as np
from numpy.typing import NDArray

from claims_ce.support.database import Database

Days = NDArray[np.int32]


class Timeline:
    """People are numbered from 1, and 0 is anyone unknown. Arrays by person do in one step what a join on ranges of
    days does in several; only the few people with a gap in their coverage need a search."""

    def __init__(self, db: Database) -> None:
        people = db.frame("from timeline order by person")
        self.death, self.first, self.last = (people[name].to_numpy() for name in ("death", "first_day", "last_day"))
        self.birth = people["birth"].to_numpy()
        gaps = db.frame("from gap order by person, first_day")
        self.has_gaps = np.zeros(people.height, bool)
        self.has_gaps[gaps["person"].to_numpy()] = True
        # A day lies in a gap when an odd number of these ends is at or before it.
        ends = [_moment(gaps["person"].to_numpy(), gaps[name].to_numpy()) for name in ("first_day", "next_day")]
        self.ends = np.stack(ends, axis=1).ravel()

    def covered(self, people: NDArray[np.intp], days: Days) -> NDArray[np.bool_]:
        covered: NDArray[np.bool_] = (days >= self.first.take(people)) & (days <= self.last.take(people))
        rows = np.flatnonzero(self.has_gaps.take(people))
        covered[rows] &= self.ends.searchsorted(_moment(people.take(rows), days.take(rows)), "right") % 2 == 0
        return covered

    def unborn(self, people: NDArray[np.intp], days: Days) -> NDArray[np.bool_]:
        unborn: NDArray[np.bool_] = days < self.birth.take(people)
        return unborn

    def dead(self, people: NDArray[np.intp], days: Days) -> NDArray[np.bool_]:
        dead: NDArray[np.bool_] = days > self.death.take(people)
        return dead


def _moment(people: NDArray[np.intp], days: Days) -> NDArray[np.int64]:
    return (people.astype(np.int64) << 32) + days
