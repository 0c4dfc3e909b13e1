"""What the replicates of an estimate say: intervals, standard errors, p-values and bands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from claims_ce.estimation.inputs.data import Array

_HUGE = 1e300  # stands for infinity while quantiles are interpolated


@dataclass(frozen=True)
class Estimate:
    """Estimates of any shape. `replicates` has the same shape after its first axis."""

    value: Array
    replicates: Array
    level: float

    def __getitem__(self, index: Any) -> "Estimate":
        parts = np.index_exp[index]
        return Estimate(self.value[parts], self.replicates[(slice(None), *parts)], self.level)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.replicates - other.replicates, self.level)

    def mapped(self, function: Callable[[Array], Array]) -> "Estimate":
        return Estimate(function(self.value), function(self.replicates), self.level)

    def widened(self, factors: Array) -> "Estimate":
        """Return the estimate with each replicate so many times as far from it."""
        moved = self.value + (self.replicates - self.value) * factors.reshape(-1, *[1] * self.value.ndim)
        return Estimate(self.value, np.where(np.isfinite(moved), moved, self.replicates), self.level)

    @cached_property
    def se(self) -> Array:
        if not len(self.replicates):
            return np.full(self.value.shape, np.nan)
        spread = np.ma.masked_invalid(self.replicates).std(axis=0, ddof=1)
        return np.where(np.isinf(self.replicates).any(axis=0), np.inf, np.ma.filled(spread, np.nan))

    @cached_property
    def lower(self) -> Array:
        return self._quantile((1 - self.level) / 2, -_HUGE)

    @cached_property
    def upper(self) -> Array:
        return self._quantile((1 + self.level) / 2, _HUGE)

    def _quantile(self, share: float, unknown: float) -> Array:
        """Return the replicate of rank (B + 1) × share. One with no estimate counts at both ends."""
        if not len(self.replicates):
            return np.full(self.value.shape, np.nan)
        filled = np.nan_to_num(self.replicates, nan=unknown, posinf=_HUGE, neginf=-_HUGE)
        found = np.quantile(filled, share, axis=0, method="weibull")
        return np.where(np.abs(found) > 1e250, np.sign(found) * np.inf, found)

    def p_value(self, null: float) -> Array:
        """Return twice the smaller tail beyond the null, as (k + 1) / (B + 1)."""
        if not len(self.replicates):
            return np.full(self.value.shape, np.nan)
        tail = np.minimum((~(self.replicates > null)).sum(axis=0), (~(self.replicates < null)).sum(axis=0))
        return np.minimum(2 * (tail + 1) / (len(self.replicates) + 1), 1.0)

    def band(self) -> tuple[Array, Array]:
        """Return limits that hold along the whole last axis at once: the estimate ± c SE, c from the largest |t|."""
        if not len(self.replicates):
            return self.lower, self.upper
        distance = np.abs(self.replicates - self.value) / np.where(self.se > 0, self.se, np.inf)
        largest = np.nan_to_num(distance, nan=_HUGE).max(axis=-1, keepdims=True)
        width = np.quantile(largest, self.level, axis=0, method="weibull") * self.se
        width = np.where(width > 1e250, np.inf, width)
        return np.fmin(self.value - width, self.lower), np.fmax(self.value + width, self.upper)

    def columns(self, name: str, low: float = -np.inf, high: float = np.inf) -> dict[str, Array]:
        limits = np.clip([self.lower, self.upper], low, high)
        return {name: self.value, f"{name}_lower": limits[0], f"{name}_upper": limits[1]}


def stacked(estimates: Sequence[Estimate]) -> Estimate:
    """Return estimates of one shape as one, with a new last axis."""
    values, replicates = ([getattr(each, name) for each in estimates] for name in ("value", "replicates"))
    return Estimate(np.stack(values, axis=-1), np.stack(replicates, axis=-1), estimates[0].level)
