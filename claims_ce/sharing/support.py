"""How many people a number rests on: alone, and in its difference from each number that is already out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.outcome import Array
from claims_ce.sharing.people import COUNT, MONEY, TIME, People

PLENTY = 2**31 - 1  # also for a number that rests on nobody, as a count of 0 does
_MOST_OF_ONE = 0.8
_APART = 0.35  # from one half, for the chance that one arm costs more
_NOISE = 1e-9


def support(values: Array, person: Array | None = None, scale: float = 0.0) -> int:
    """The people who add anything to a sum, or 1 if one of them gives over four fifths of it."""
    sizes = np.abs(values, dtype=float)
    kept = sizes > _NOISE * max(scale, sizes.max(initial=0))
    sizes = sizes[kept] if person is None else np.bincount(np.unique(person[kept], return_inverse=True)[1], sizes[kept])
    return PLENTY if not len(sizes) else 1 if sizes.max() > _MOST_OF_ONE * sizes.sum() else len(sizes)


def repeated(person: Array) -> Array | None:
    return person if pl.Series(person).n_unique() < len(person) else None


@dataclass(frozen=True)
class Support:
    """Of one arm's estimates."""

    people: int
    cost: int
    effect: int  # of a comparison's effect
    events: int  # of the arm's own mean effect


def supports(
    people: People, rows: Mapping[str, Array], complete: Mapping[str, int] | None = None
) -> dict[str, Support]:
    """`rows` has the people of each arm, or those in a subgroup."""
    found, effect = {}, people.effect
    alone, ordered = set(), set()
    for one, other in combinations(rows, 2) if effect else ():
        assert effect
        if support(np.concatenate([effect.values[rows[arm]] / len(rows[arm]) for arm in (one, other)])) == 1:
            alone |= {one, other}
        if abs(_share_dearer(people.cost.values[rows[one]], people.cost.values[rows[other]]) - 0.5) > _APART:
            ordered |= {one, other}
    for arm, own in rows.items():
        person, costs = repeated(people.person[own]), people.cost.values[own]
        size = support(np.ones(len(own)), person)
        finished = complete[arm] if complete else int(people.complete[own].sum())
        cost = min(size, finished or PLENTY, _either_way(costs, person))
        events = PLENTY if effect is None else _either_way(effect.values[own], person)
        # Life-years do not tell how many died, unless all lost the same. NBS does, if cost alone leaves no doubt.
        is_counted = effect is not None and (effect.unit == COUNT or len(np.unique(effect.values[own])) <= 2)
        is_counted |= arm in ordered or bool((costs == np.median(costs)).mean() > 0.5)
        found[arm] = Support(size, cost, min(cost, 1 if arm in alone else events if is_counted else PLENTY), events)
    return found


def _share_dearer(ours: Array, theirs: Array) -> float:
    theirs = np.sort(theirs)
    return float(np.mean([np.searchsorted(theirs, ours, side).mean() for side in ("left", "right")]) / len(theirs))


def _either_way(values: Array, person: Array | None) -> int:
    """Those who have any of it, and those who differ from the usual value."""
    usual = np.quantile(values, 0.5, method="lower")
    return min(support(values, person), support(values - usual, person, float(abs(usual))))


class Ledger:
    """The sums over one arm's people that are out. A new one is let out only if it rests on enough people."""

    def __init__(self, person: Array, min_cell: int) -> None:
        self.person, self.min_cell, self.size = repeated(person), min_cell, len(person)
        self.most_entries = 1 if self.person is None else int(np.unique(person, return_counts=True)[1].max())
        self.out: dict[str, list[tuple[Array, float, float]]] = {unit: [] for unit in (MONEY, COUNT, TIME)}
        self.outcomes: dict[str, list[Array]] = {unit: [] for unit in self.out}
        for unit in self.out:
            self.enter(unit, np.zeros(self.size, bool))

    def enter(self, unit: str, values: Array, is_outcome: bool = False) -> None:
        """A count of some people is also a count of the others."""
        is_flag = unit == COUNT and (values.dtype == bool or bool(np.isin(values, (0, 1)).all()))
        self.outcomes[unit] += [values] * is_outcome
        for each in (values == 1, values == 0) if is_flag else (values,):
            self.out[unit].append((each, float(each.sum()), float(np.abs(each).max(initial=0))))

    def allows(self, unit: str, values: Array) -> bool:
        total, largest = float(values.sum()), float(np.abs(values).max(initial=0))
        for other, other_total, other_largest in self.out[unit]:
            scale = largest + other_largest
            if abs(total - other_total) >= self.min_cell * self.most_entries * scale:
                continue
            gap = np.subtract(values, other, dtype=float)
            # The difference of two counts is itself a count only if one group lies within the other.
            if (unit != COUNT or gap.min() * gap.max() >= 0) and support(gap, self.person, scale) < self.min_cell:
                return False
        return True

    def admit(self, unit: str, values: Array) -> bool:
        if allowed := self.allows(unit, values):
            self.enter(unit, values)
        return allowed

    def admit_outcome(self, unit: str, values: Array) -> bool:
        """One outcome is often made of two others, and the three then give their overlap."""
        for one, other in combinations(self.outcomes[unit], 2):
            for gap in (values - one - other, one - values - other, other - values - one):
                if (unit != COUNT or gap.min() * gap.max() >= 0) and support(
                    gap, self.person, np.abs(values).max()
                ) < self.min_cell:
                    return False
        if allowed := self.allows(unit, values):
            self.enter(unit, values, is_outcome=True)
        return allowed

    def admit_parts(self, unit: str, parts: Sequence[Array]) -> list[bool]:
        """Of a whole that is out. What is left of the whole must pass too, so a small part takes another with it."""
        left, shown = np.sum(parts, axis=0, dtype=float), [False] * len(parts)
        used = [place for place, part in enumerate(parts) if part.any()]
        for place in sorted(used, key=lambda place: -np.count_nonzero(parts[place])):
            rest = left - parts[place]
            if self.allows(unit, rest) and self.admit(unit, parts[place]):
                left, shown[place] = rest, True
        if all(shown[place] for place in used):
            return [True] * len(parts)
        self.enter(unit, left)
        return shown
