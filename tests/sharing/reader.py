"""A reader who has only the shared files, and tries to work out a count from 1 to 10 or one person's cost.

It imports nothing from claims_ce. It takes each released number as the range of values that it could stand for, by the
rule that the report states. The truth is used only to mark what it finds.
"""

import re
from itertools import combinations, pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

COUNTS = ("people", "reference_people", "deaths", "complete_costs", "removed", "remaining", "rows", "followed")


class Range(NamedTuple):
    low: float
    high: float

    def __add__(self, other):
        return Range(self.low + other.low, self.high + other.high)

    def __sub__(self, other):
        return Range(self.low - other.high, self.high - other.low)

    def __mul__(self, other):
        corners = [one * another for one, another in product(self, other)]
        return Range(min(corners), max(corners))

    def __and__(self, other):
        return Range(max(self.low, other.low), min(self.high, other.high))

    @property
    def is_small(self):
        return 1 <= self.low <= self.high <= 10

    def finds(self, amount):
        """To know a cost is to know it within a tenth, either way."""
        return self.low - 0.01 <= amount <= self.high + 0.01 and self.high - self.low <= amount / 5


def step_of(values):
    """The coarsest of 1, 2, 5, 10 and so on of which all these values are multiples."""
    steps = (size * 10.0**power for power in range(9, -8, -1) for size in (5, 2, 1))
    values = np.array([each for each in values if each])
    fits = (
        step
        for step in steps
        if (abs(values) >= step / 2).all() and np.allclose(values / step % 1, (values / step % 1).round(), 0, 1e-6)
    )
    return next(fits, 1e-7) if len(values) else np.inf


class Reader:
    def __init__(self, folder, people, planted=()):
        self.tables = {file.stem: pl.read_parquet(file) for file in Path(folder).glob("*.parquet")}
        self.people, self.planted = people, planted
        self.is_exact = self.values("runs", "min_cell") == [0]
        self.sizes = {row["arm"]: self.count(row["people"]) for row in self.rows("arms")}

    def rows(self, table, **where):
        return [row for row in self.tables[table].to_dicts() if all(row[key] == where[key] for key in where)]

    def values(self, table, column, **where):
        return [row[column] for row in self.rows(table, **where) if row.get(column) is not None]

    def count(self, shown):
        if shown is None:
            return Range(0, 14)
        return Range(shown, shown) if self.is_exact else Range(shown - 5, shown + 4)

    def estimates(self, table, column, beside=(), **where):
        """The range of each value. The values that are rounded alike, such as its limits, tell the step."""
        values = self.values(table, column, **where)
        alike = [*values, *(each for name in beside for each in self.values(table, name, **where))]
        half = 0 if self.is_exact else step_of(alike) / 2
        return [Range(value - half, value + half) for value in values]

    def mean(self, outcome, arm):
        return self.estimates("outcomes", "mean", ("mean_lower", "mean_upper"), outcome=outcome, arm=arm)

    def findings(self):
        """The names of the routes that succeed."""
        return {name for name in dir(self) if name.startswith("by_") and any(getattr(self, name)())}

    def by_reading_a_count(self):
        for table, column in product(self.tables, COUNTS):
            yield from (self.count(each).is_small for each in self.values(table, column))
        for name in ("deaths", "events", "followed_at_horizon", "people_with_cost", "effective_sample_size"):
            yield from (self.count(each).is_small for each in self.values("diagnostics", "value", name=name))

    def by_reading_a_message(self):
        for table, column in (("scenarios", "refusal"), ("cross_check", "refusal"), ("diagnostics", "message")):
            for text in self.values(table, column):
                yield re.search(r"\b([1-9]|10) (people|of|rows|deaths)|\(([1-9]|10)\)", text)

    def by_a_verdict(self):
        """Someone is followed to the horizon, or the check would fail. A warning says that fewer than its limit are."""
        for row in self.rows("diagnostics", name="followed_at_horizon", status="warn"):
            yield Range(1, row["threshold"] - 1).is_small

    def by_the_steps_of_a_curve(self):
        for arm, column in product(self.sizes, ("deaths", "followed")):
            counts = [self.count(row[column]) for row in self.rows("survival", arm=arm) if column in row]
            yield from ((one - other).is_small or (other - one).is_small for one, other in combinations(set(counts), 2))

    def by_a_level_that_is_named(self):
        """A level is listed only if somebody has it."""
        texts = " ".join(self.texts())
        for name in set(self.values("baseline", "covariate")) & set(self.people.select(pl.col(pl.String)).columns):
            for level, count in self.people[name].value_counts().iter_rows():
                yield count <= 10 and re.search(rf"\b{level}\b", texts)

    def by_a_small_subgroup(self):
        for row in (row for row in self.rows("subgroups") if row["nmb"] is not None):
            members = self.people.filter(pl.col(row["covariate"]).cast(str).str.strip_suffix(".0") == row["level"])
            yield members["arm"].value_counts()["count"].min() <= 10

    def by_the_mean_and_sd_of_a_stage(self):
        """Tries every size of the arm, and every split of it among the stages 1, 2 and 3."""
        for arm, sizes in self.sizes.items():
            means, sds = (
                self.estimates("baseline", name, covariate="stage", arm=arm, level=None) for name in ("mean", "sd")
            )
            for mean, sd in zip(means, sds, strict=False):
                size, twos, threes = np.meshgrid(range(sizes.low, sizes.high + 1), *[range(sizes.high + 1)] * 2)
                ones = size - twos - threes
                found = (ones + 2 * twos + 3 * threes) / size
                spread = np.sqrt(np.abs(ones + 4 * twos + 9 * threes - size * found**2) / (size - 1))
                fits = (
                    (ones >= 0)
                    & (abs(found - np.clip(found, *mean)) < 1e-9)
                    & (abs(spread - np.clip(spread, *sd)) < 1e-9)
                )
                yield from (Range(each[fits].min(), each[fits].max()).is_small for each in (ones, twos, threes))

    def by_reading_a_cost(self):
        """Every cost has cents."""
        costs = {round(cost, 2) for cost in self.people["cost"] if cost % 1} | set(self.planted)
        for table in self.tables.values():
            for values in (each for each in table if each.dtype.is_float() or each.dtype.is_decimal()):
                yield bool(costs & {abs(round(float(each), 6)) for each in values.drop_nulls()})

    def _is_planted(self, per_person, arm):
        return any((per_person * self.sizes[arm]).finds(amount) for amount in self.planted)

    def by_the_rest_of_the_cost(self):
        """One person has the only claim of a setting, which an outcome leaves out."""
        for arm in self.sizes:
            for whole in self.mean("cost", arm):
                for curve in self.estimates("cumulative_cost", "mean_cost", arm=arm)[-1:]:
                    whole &= curve if self.values("runs", "method") == ["nonparametric"] else whole
                parts = [*self.mean("usual_cost", arm), *self.mean("cost_outpatient", arm)]
                yield from (self._is_planted(whole - part, arm) for part in parts)
            yield from (self._is_planted(own, arm) for own in self.mean("cost_other", arm))

    def by_the_cost_of_a_period(self):
        for arm in self.sizes:
            curve = self.estimates("cumulative_cost", "mean_cost", arm=arm)
            yield from (self._is_planted(after - before, arm) for before, after in pairwise(curve))

    def by_the_cost_of_a_scenario(self):
        """A scenario differs from the study by one person's claim."""
        limits = ("delta_cost_lower", "delta_cost_upper")
        for main in self.estimates("increments", "delta_cost", limits):
            for one, other in product(self.mean("cost", "a"), self.mean("cost", "none")):
                main &= one - other
            for name in set(self.values("scenarios", "scenario")):
                for other in self.estimates("scenarios", "delta_cost", limits, scenario=name, wtp=0):
                    yield self._is_planted(main - other, "a")

    def by_replaying_the_seed(self):
        """The means of known resamples are linear equations in the people's costs."""
        yield len(set(self.values("replicates", "mean_cost", arm="a"))) >= self.sizes.get("a", Range(0, 1)).high

    def texts(self):
        for table in self.tables.values():
            yield from (text for values in table if values.dtype == pl.String for text in values.drop_nulls().unique())

    def names_an_id(self):
        texts = " ".join(self.texts())
        return any(who in texts for who in self.people["person_id"])
