"""The nonparametric bootstrap. Replicate k depends on the seed and k alone, so it can run anywhere, in any order."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from claims_ce.estimation.core.estimator import Estimator
from claims_ce.estimation.inputs.data import Array

_MAX_REDRAWS = 1_000
_SURELY_DRAWN = 100  # A resample misses all of so many people or clusters with a chance of e^-100.


@dataclass(frozen=True)
class Replicate:
    means: Array
    theta: Array
    coefficients: Array
    troubles: tuple[str, ...]


@dataclass(frozen=True)
class Task:
    estimator: Estimator
    seed: int

    def __call__(self, numbers: Iterable[int]) -> list[Replicate]:
        with np.errstate(all="ignore"):
            return [self._replicate(number) for number in numbers]

    @cached_property
    def _small_cells(self) -> list[Array]:
        """Return the complete cases of each arm in each group, where they are so few that a resample can miss all."""
        data = self.estimator.data
        cells = [
            group * view.complete * (data.arm == arm)
            for view, _ in self.estimator.follow_ups
            for group in self.estimator.groups
            for arm in range(data.compared)
        ]
        units = data.sampling_unit
        return [np.flatnonzero(cell) for cell in cells if np.count_nonzero(np.bincount(units, cell)) < _SURELY_DRAWN]

    def resample(self, generator: np.random.Generator) -> Array:
        data = self.estimator.data
        if self.estimator.adjusts or data.cluster is not None:
            units = data.sampling_unit
            count = units.max() + 1
            return np.bincount(generator.integers(0, count, count), minlength=count).astype(float)[units]
        counts = np.empty(data.size)
        # Arms take their turns in the order of their first members, which does not depend on the reference.
        for arm in data.arm[np.sort(np.unique(data.arm, return_index=True)[1])]:
            members = np.flatnonzero(data.arm == arm)
            counts[members] = np.bincount(generator.integers(0, len(members), len(members)), minlength=len(members))
        return counts

    def _replicate(self, number: int) -> Replicate:
        estimator, troubles = self.estimator, []
        generator = np.random.default_rng([self.seed, 1, number])
        for attempt in range(_MAX_REDRAWS):
            counts = self.resample(generator)
            if all(counts[cell].any() for cell in self._small_cells):
                break
            if not attempt:
                troubles.append("an arm with no complete cost, drawn again")
        fitted = estimator.fit(counts)
        value = estimator.value(fitted, estimator.points[number % len(estimator.points)])
        for name, fit in fitted.fits.items():
            if fit.trouble and not estimator.full[name].trouble:
                troubles.append(f"{name} model with {fit.trouble}")
        theta = value.theta
        if np.isnan(value.means).any():
            theta = np.full_like(theta, np.nan)
            troubles.append("no estimate")
        return Replicate(value.means, theta, fitted.stacked, tuple(troubles))


# Runs a task over the replicate numbers 0 to count - 1, and returns the replicates in that order. It calls its third
# argument, the caller's other work, while its workers start.
Runner = Callable[[Task, int, Callable[[], object]], Sequence[Replicate]]
