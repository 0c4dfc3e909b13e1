"""How many people set a scenario apart from its study, and from the scenarios before it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.outcome import Array
from claims_ce.sharing.people import COUNT, MONEY, TIME, People
from claims_ce.sharing.support import PLENTY, repeated, support, supports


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

    def __init__(self, people: People, subgroups: Sequence[str]) -> None:
        self.sums = {
            arm: [_Sum(unit, people.person[rows], values) for unit, values in self._of_study(people, rows, subgroups)]
            for arm, rows in people.rows.items()
        }

    @staticmethod
    def _of_study(people: People, rows: Array, subgroups: Sequence[str]) -> Iterator[tuple[str, Array]]:
        yield COUNT, np.ones(len(rows), bool)
        for values in people.levels.values():
            for members in ((values.gather(rows) == level).to_numpy() for level in values.unique()):
                yield COUNT, members
                if values.name in subgroups:
                    yield MONEY, members * people.cost.values[rows]
        for measure in (*people.measures.values(), *[people.effect] * (people.effect is not None)):
            assert measure
            yield measure.unit, measure.values[rows]
        if people.cost.history is not None:
            yield from ((MONEY, each) for each in people.cost.history[rows].cumsum(axis=1).T)

    def add(self, people: People, arms: pl.DataFrame) -> pl.DataFrame:
        """The support of each comparison's costs and effects. `arms` are the compared ones, the reference first."""
        complete = dict(arms.select("arm", "complete_costs").iter_rows())
        found = {}
        for arm, own in supports(people, {arm: people.rows[arm] for arm in complete}, complete).items():
            rows, earlier = people.rows[arm], self.sums.setdefault(arm, [])
            sums = [(COUNT, np.ones(len(rows), bool)), (MONEY, people.cost.values[rows])]
            sums += [(people.effect.unit, people.effect.values[rows])] if people.effect else []
            new = [_Sum(unit, people.person[rows], values) for unit, values in sums]
            least = [min((each.less(old) for old in earlier if old.unit == each.unit), default=PLENTY) for each in new]
            found[arm] = (min(own.cost, *least[:2]), min(own.effect, *least))
            earlier += [each for each in new if not any(_is_same(each, old) for old in earlier)]
        reference, *compared = found
        pairs = [(arm, *map(min, found[arm], found[reference])) for arm in compared]
        return pl.DataFrame(pairs, ["arm", "cost_support", "effect_support"], orient="row")


def _is_same(one: _Sum, other: _Sum) -> bool:
    same = one.unit == other.unit and np.array_equal(one.person, other.person)
    return same and np.array_equal(one.values, other.values)
