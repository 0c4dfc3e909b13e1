"""Reads the table `support`: which estimates rest on enough people to leave, and the step that each is rounded to.

An estimate's reach is how far a few people could move it, where "a few" is the unit to which counts are rounded.
A floor is the least support with which an estimate may leave. A reach of None means that a floor is not met.
"""

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from claims_ce.sharing.rounding import CountRule, Row, step_over
from claims_ce.sharing.support import TEN, UP_TO_HORIZON
from claims_ce.study.lifetime import HORIZON

_MOST_OF_ONE = 0.5  # the largest share of a mean that one person may give
_COARSEST_CHANCE = 0.25  # Ten people may be at most a quarter of an arm.
_FINEST_CHANCE = 0.001


class Stratum(NamedTuple):
    """The people of one arm: all, or those in a scenario, at a covariate's level, or still followed at a time."""

    arm: str
    scenario: str | None = None
    covariate: str | None = None
    level: str | None = None
    time: float | None = None


def compared_arms(tables: Mapping[str, pl.DataFrame]) -> list[str]:
    """Return the arms that the run compares, the reference among them, or its one group."""
    return sorted({*tables["pairs"]["arm"], *tables["pairs"]["comparator"]} or tables["arms"]["arm"])


class Floors:
    """What the gate knows of one run: its tables as they were written, and the rule for counts."""

    def __init__(self, tables: Mapping[str, pl.DataFrame], counts: CountRule) -> None:
        self.tables, self.counts = tables, counts
        self.compared = [Stratum(arm) for arm in compared_arms(tables)]
        self.sizes: dict[str, int] = dict(tables["arms"].select("arm", "people").iter_rows())
        self.primary_wtp: float = tables["runs"]["primary_wtp"][0] or 0.0  # 0 if the effect has no WTP
        self._support = {
            (row["measure"], row["subject"], Stratum(*(row[name] for name in Stratum._fields))): row
            for row in tables["support"].to_dicts()
        }

    def count(self, stratum: Stratum, measure: str = "people", column: str = "people") -> int:
        """Return one count of a stratum's support, which is 0 if none is stored."""
        return int(self._support.get((measure, None, stratum), {}).get(column, 0))

    def strata_of(self, row: Row) -> list[Stratum]:
        """Return the strata that a row of a result table is about: its arms, within its scenario or its levels."""
        arms = [row[side] for side in ("arm", "reference", "comparator") if row.get(side) is not None]
        if "level" in row:
            levels = [row[side] for side in ("level", "versus") if side in row]
            return [Stratum(arm, None, row["covariate"], level) for arm in arms for level in levels]
        if row.get("assumption") == HORIZON:
            return [Stratum(arm, UP_TO_HORIZON) for arm in arms]
        scenario = row["scenario"] if row.get("changes") else None  # The base case has none, and the study's support.
        return [Stratum(arm, scenario) for arm in arms]

    def reach(
        self, strata: list[Stratum], measure: str, subject: str | None = None, of_difference: bool = False
    ) -> float | None:
        """Return how far a few people of any of these strata could move a mean, or None if one is below a floor."""
        supports = [found for stratum in strata if (found := self._support.get((measure, subject, stratum)))]
        if len(supports) < len(strata) or self.share_of_few(strata) is None:
            return None
        if any(self.counts.is_small(support["people"]) for support in supports):
            return None
        if of_difference and supports[0]["kind"] == "time":
            # Time that is lost is no count of people, so a few may have lost it. But it must not be one person's.
            shares = [support["largest_share"] for support in supports if support["events"]]
            is_enough = min(shares, default=0) <= _MOST_OF_ONE
        else:
            is_enough = all(map(self._has_enough_events, supports))
        return self._largest_reach(supports) if is_enough else None

    def reach_of_amount(self, strata: list[Stratum], subject: str) -> float | None:
        """Return the reach of a difference in a part of the cost, which only one of the arms need have much of."""
        supports = [found for stratum in strata if (found := self._support.get(("amount", subject, stratum)))]
        if len(supports) < len(strata) or not self._has_enough_events(max(supports, key=lambda each: each["events"])):
            return None
        return self._largest_reach(supports)

    def _largest_reach(self, supports: list[Row]) -> float:
        """Return the largest stored reach, scaled up if counts are rounded to more than ten people."""
        return max(support["reach"] for support in supports) * max(1, self.counts.unit / TEN)

    def _has_enough_events(self, support: Row) -> bool:
        if support["kind"] == "cost" and not support["events"]:  # The arm has one price, or no such cost at all.
            return True
        return not self.counts.is_small(support["events"]) and support["largest_share"] <= _MOST_OF_ONE

    def share_of_few(self, strata: list[Stratum]) -> float | None:
        """Return the largest share of any of these strata that a few people make up, or None if it is too large."""
        shares = []
        for stratum in strata:
            support = self._support.get(("people", None, stratum))
            if support is None or self.counts.is_small(support["people"]):
                return None
            shares.append(support["reach"] * self.counts.unit / TEN)
        return max(shares) if max(shares) <= _COARSEST_CHANCE else None

    def share_of_events(self, strata: list[Stratum], subject: str) -> float | None:
        """Return the largest share of a stratum's events that a few people make up, or None if it is too large."""
        fewest = min(self._support.get(("hazard", subject, stratum), {}).get("events", 0) for stratum in strata)
        is_enough = not self.counts.is_small(fewest) and self.counts.unit <= _COARSEST_CHANCE * fewest
        return self.counts.unit / fewest if is_enough else None

    def chance_step(self, strata: list[Stratum]) -> float | None:
        """Return the step for a share of these people. One half, which is no difference, is a multiple of each."""
        if (share := self.share_of_few(strata)) is None:
            return None
        # The step after 0.1 would be 0.2, of which one half is no multiple.
        return _COARSEST_CHANCE if share > 0.1 else step_over(max(share, _FINEST_CHANCE))

    def benefit_reach(self, strata: list[Stratum], wtp: float | None) -> float | None:
        """Return the reach for net benefit. With no WTP, a number is about both cost and effect."""
        cost = self.reach(strata, "cost")
        if wtp == 0 or cost is None:
            return cost
        effect = self.reach(strata, "effect", of_difference=True)
        return None if effect is None else max(cost, (wtp or 0) * effect)
