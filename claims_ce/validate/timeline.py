"""Says of each claim line whether its person is known, born, covered and alive on its first day."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claims_ce.errors import DataError
from claims_ce.support import findings
from claims_ce.support.workspace import Workspace
from claims_ce.validate.groups import Keys, Mask
from claims_ce.validate.numbering import Numbering
from claims_ce.validate.runs import Runs, changes

Days = NDArray[np.int32]
# All that a line needs of its person lies together, so lines in any order cost one look in memory each.
_DAYS = ("birth", "death", "first_day", "last_day", "gaps_from", "gaps_until")
_PERSON = np.dtype([("hash", "u8"), *((name, "i4") for name in _DAYS)])
_BYTES = np.dtype((np.void, _PERSON.itemsize))
_NEVER = 2_932_896  # 9999-12-31, the end of what has none
_HALF = 2**31


class Timeline:
    """A person's place is the number of their id's hash. Arrays by place do in one step what a join on ranges of days
    does in several; only a day among the gaps in a person's coverage needs a search."""

    def __init__(self, work: Workspace, numbering: Numbering) -> None:
        lives = work.frame("from life")
        self.numbering, places = numbering, numbering.find(lives["person"].to_numpy())
        if np.bincount(places).max(initial=0) > 1:
            raise DataError(
                "person: two ids have the same hash, which befalls one in 400,000 sets of ten million people. Add a "
                "letter to the front of the person ids in every table."
            )
        self.people = np.zeros(len(numbering.keys) + 1, _PERSON)
        self.people["hash"][1:] = numbering.keys
        self.people["birth"], self.people["death"], self.people["first_day"] = -_NEVER, _NEVER, 1  # of the unknown
        for name in ("birth", "death"):
            self.people[name][places] = lives[name].to_numpy()

        spans = work.frame("from covered_span")
        owners = numbering.find_runs(spans["person"].to_numpy())
        places = owners.spread(owners.values)
        firsts, lasts, overlaps = _merged(
            *(_moment(places, spans[end].to_numpy()) for end in ("first_day", "last_day"))
        )
        findings.record(work, "overlapping_span", "enrollment", overlaps)
        places, first_days, last_days = firsts >> 32, _day(firsts), _day(lasts)
        work.insert("tally", _coverage_changes(first_days, np.minimum(last_days, self.people["death"].take(places))))

        opens = changes(places)
        closes = np.roll(opens, -1)
        for name, rows, days in (
            ("first_day", opens, first_days),
            ("last_day", closes, last_days),
            ("gaps_from", opens & ~closes, last_days + 1),
            ("gaps_until", closes & ~opens, first_days),
        ):
            self.people[name][places.compress(rows)] = days.compress(rows)
        # A day lies in a gap when an odd number of these ends is at or before it.
        self.ends = np.stack([lasts.compress(~closes) + 1, firsts.compress(~opens)], axis=1).ravel()

    def states(self, hashes: Keys, days: Days) -> tuple[NDArray[np.int32], Mask, Mask, Mask, Mask]:
        """The person's place; and covered, dead, known and unborn. Nobody unknown is any of them."""
        owners = Runs.of(hashes)
        places = self.numbering.guess(owners.values)
        found = self.people.take(places, mode="clip")
        wrong = np.flatnonzero(found["hash"] != owners.values)
        places[wrong] = self.numbering.find(owners.values.take(wrong))
        found.view(_BYTES)[wrong] = self.people.take(places.take(wrong)).view(_BYTES)
        birth, death, first_day, last_day, gaps_from, gaps_until = (owners.spread(found[name]) for name in _DAYS)
        places, covered = owners.spread(places), (days >= first_day) & (days <= last_day)
        rows = np.flatnonzero((days >= gaps_from) & (days < gaps_until))
        covered[rows] = self.ends.searchsorted(_moment(places.take(rows), days.take(rows)), "right") & 1 == 0
        return places, covered, days > death, birth > -_NEVER, days < birth


def _moment(places: NDArray[np.int32], days: Days) -> NDArray[np.int64]:
    """One number, in order of person and day."""
    return (places.astype(np.int64) << 32) + days + _HALF


def _day(moments: NDArray[np.int64]) -> NDArray[np.int64]:
    return (moments & 2**32 - 1) - _HALF


def _merged(firsts: NDArray[np.int64], lasts: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64], int]:
    """The ends of each run of spans that overlap or touch, and how many spans start inside an earlier one.

    The two ends can be sorted apart: a run closes where as many spans have ended as have started.
    """
    firsts, lasts = np.sort(firsts), np.sort(lasts)
    opens = np.ones(len(firsts), bool)
    opens[1:] = firsts[1:] > lasts[:-1] + 1
    return firsts.compress(opens), lasts.compress(np.roll(opens, -1)), int((firsts[1:] <= lasts[:-1]).sum())


def _coverage_changes(first_days: NDArray[np.int64], last_days: NDArray[np.int64]) -> pl.DataFrame:
    """Tallies of how many more people are alive and covered on a day than on the day before."""
    spans = pl.DataFrame({"first": first_days, "next": last_days + 1}).filter(pl.col("first") < pl.col("next"))
    steps = [spans.select(key="first", step=1), spans.filter(pl.col("next") <= _NEVER).select(key="next", step=-1)]
    by_day = pl.concat(steps).group_by("key").agg(value=pl.col("step").sum())
    return by_day.with_columns(pl.col("key").cast(pl.Int32).cast(pl.Date).cast(pl.String), name=pl.lit("coverage"))
