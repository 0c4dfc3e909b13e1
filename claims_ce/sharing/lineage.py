"""How many people set a scenario apart from its study, and from the scenarios before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.outcome import Array
from claims_ce.sharing.people import COUNT, MONEY, TIME, People
from claims_ce.sharing.support import PLENTY, repeated, support, supports
from claims_ce.study.labels import COSTS


@dataclass(frozen=True)
class _Sum:
    unit: str
    person: Array
    values: Array

    def less(self, other: "_Sum") -> int:
        """The support of the difference."""
        scale = float(max(np.abs(each.values).max(initial=0) for each in (self, other)))
        if np.array_equal(self.person, other.person):
            return support(np.subtract(self.values, other.values, dtype=float), repeated(self.person), scale)
        if self.unit == TIME:  # Among other people, lost time tells nobody's count.
            return PLENTY
        place = np.unique(np.concatenate([self.person, other.person]), return_inverse=True)[1]
        return support(np.bincount(place, np.concatenate([1.0 * self.values, -1.0 * other.values])), None, scale)


class Lineage:
    """A study's sums, and then each scenario's. A scenario's people are not stored, so it is judged as it runs."""

    def __init__(self, people: People, subgroups: Sequence[str], is_unadjusted: bool, steps: Sequence[int]) -> None:
        """`steps` are the people left at each step of the attrition."""
        self.people, self.steps = people, steps
        self.judged = {arm: [(each, PLENTY) for each in _main(people, rows)] for arm, rows in people.rows.items()}
        self.others = {
            arm: [
                _Sum(unit, people.person[rows], values)
                for unit, values in _others(people, rows, subgroups, is_unadjusted)
            ]
            for arm, rows in people.rows.items()
        }

    def add(self, people: People, arms: pl.DataFrame) -> pl.DataFrame:
        """The support of each comparison's costs and effects. `arms` are the compared ones, the reference first."""
        complete, found = dict(arms.select("arm", "complete_costs").iter_rows()), {}
        # The arms add up to a step of the attrition, so one that is shown could give away another.
        members = min(self._judge(arm, _main(people, rows)[0]) for arm, rows in people.rows.items())
        if len(people.arm) != len(self.people.arm):
            members = min(members, *(abs(len(people.arm) - left) or PLENTY for left in self.steps))
        for arm, own in supports(people, {arm: people.rows[arm] for arm in complete}, complete).items():
            least = [self._judge(arm, each) for each in _main(people, people.rows[arm])]
            found[arm] = (min(own.cost, members, least[1]), min(own.effect, members, *least))
        reference, *compared = found
        pairs = [(arm, *map(min, found[arm], found[reference])) for arm in compared]
        return pl.DataFrame(pairs, ["arm", "cost_support", "effect_support"], orient="row")

    def _judge(self, arm: str, new: _Sum) -> int:
        judged = self.judged.setdefault(arm, [])
        for old, least in judged:
            if (
                old.unit == new.unit
                and np.array_equal(old.person, new.person)
                and np.array_equal(old.values, new.values)
            ):
                return least
        earlier = [*(old for old, _ in judged), *self.others.get(arm, ())]
        gaps = [new.less(old) for old in earlier if old.unit == new.unit]
        judged.append((new, min([PLENTY, *gaps, *self._smallest_parts(arm, new)])))
        return judged[-1][1]

    def _smallest_parts(self, arm: str, new: _Sum) -> Iterator[int]:
        """A sum made of some levels, or of some settings, may be the one that is withheld to hide a small one."""
        people, rows = self.people, self.people.rows.get(arm)
        if rows is None:
            return
        person = people.person[rows]
        for values in people.levels.values() if new.unit == COUNT else ():
            inside = pl.DataFrame({"level": values.gather(rows), "inside": np.isin(person, new.person)})
            levels = inside.group_by("level").agg(
                pl.len(), kinds=pl.col("inside").n_unique(), share=pl.col("inside").mean()
            )
            if levels["kinds"].max() == 1 and levels["share"].n_unique() > 1:
                yield from levels["len"]
        parts = [people.measures[name].values[rows] for name in COSTS[1:] if name in people.measures]
        parts = [part for part in parts if part.any()] if new.unit == MONEY else []
        some = (
            chosen for size in range(1, len(parts)) for chosen in combinations([part.sum() for part in parts], size)
        )
        if any(np.isclose(sum(chosen), new.values.sum(), rtol=1e-9, atol=0.005) for chosen in some):
            yield from (support(part, repeated(person)) for part in parts)


def _main(people: People, rows: Array) -> list[_Sum]:
    """The people, their cost, and any effect."""
    measures = filter(None, (people.cost, people.effect))
    sums = [(COUNT, np.ones(len(rows), bool)), *((each.unit, each.values[rows]) for each in measures)]
    return [_Sum(unit, people.person[rows], values) for unit, values in sums]


def _others(people: People, rows: Array, subgroups: Sequence[str], is_unadjusted: bool) -> Iterator[tuple[str, Array]]:
    for name, values in people.levels.items():
        own = values.gather(rows)
        for members in ((own == level).to_numpy() for level in own.unique()):
            yield COUNT, members
            if name in subgroups:
                yield MONEY, members * people.cost.values[rows]
    yield from ((measure.unit, measure.values[rows]) for measure in people.measures.values())
    if is_unadjusted and people.cost.history is not None:  # Only then is the curve of cost a mean of the same kind.
        yield from ((MONEY, each) for each in people.cost.history[rows].cumsum(axis=1).T)
