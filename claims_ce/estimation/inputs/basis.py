"""Covariates as terms that can follow a curve, on one scale, so that one ridge penalty suits them all.

A heavily skewed one enters by its normal scores, which keep its order and bound the pull of its extreme values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from claims_ce.estimation.inputs.data import Array

_KNOTS = (0.05, 0.35, 0.65, 0.95)
_CURVE = " (curve "  # between a covariate's name and the number of its curve
_CURVE_SD = 0.5  # against 1 for a straight line, so a curve is penalized four times as much
_FARTHEST = 5.0  # SDs from the mean
SKEWNESS_LIMIT = 2.5  # An exponential law has 2, and a year's claims cost usually 5 or more.
_SMALL_COUNT = 10


@dataclass(frozen=True)
class Basis:
    names: list[str]
    x: Array  # term by person, centred, with no intercept
    straight: int  # The first so many terms are the covariates themselves: numbers, and the levels of categories.

    def extended(self, names: Sequence[str], x: Array) -> "Basis":
        return Basis([*self.names, *names], np.vstack([self.x, x]), self.straight)

    def comes_from(self, covariates: Sequence[str]) -> Array:
        """Tell which terms are one of these numbers, one of its curves, or a product that starts with such a curve."""
        return np.array([name.partition(_CURVE)[0] in covariates for name in self.names], bool)

    @property
    def with_intercept(self) -> tuple[list[str], Array]:
        return ["Intercept", *self.names], np.vstack([np.ones(self.x.shape[1]), self.x])


def make_basis(columns: Sequence[pl.Series], size: int, curved: bool = True) -> Basis:
    """Return the terms. A number gets a line and a natural spline, of its normal scores if it is heavily skewed."""
    straight: list[tuple[str, Array]] = []
    curves: list[tuple[str, Array]] = []
    for series in columns:
        if not series.dtype.is_numeric() or series.n_unique() <= 2:
            straight += _levels(series)
            continue
        values = series.to_numpy()
        skewed = is_heavily_skewed(values)
        line = scaled(normal_scores(values) if skewed else values)
        straight.append((series.name, line))
        if curved:
            shapes = _natural_spline(line)
            if skewed:  # Later cost is often near proportional to earlier, which a spline of its scores follows poorly.
                shapes.append(np.clip(values, *np.quantile(values, (0.01, 0.99))))
            curves += [(f"{series.name}{_CURVE}{n})", x) for n, x in enumerate(_orthogonalized(line, shapes), 1)]
    terms = straight + curves
    return Basis([name for name, _ in terms], np.reshape([x for _, x in terms], (len(terms), size)), len(straight))


def scaled(values: Array) -> Array:
    """Return the values with SD 1, or less where a rare flag or count would step by over 2 and escape the penalty."""
    x = standardized(values) * (min(1.0, 2 * values.std()) if is_small_count(values) else 1.0)
    x = np.clip(x, -_FARTHEST, _FARTHEST)
    return x - x.mean()


def _levels(series: pl.Series) -> Iterator[tuple[str, Array]]:
    """Yield a category's terms. Of more than two levels each has one, so that the penalty treats them alike."""
    levels = series.unique().sort()
    for level in levels[1:] if len(levels) <= 2 else levels:
        name = series.name if series.dtype.is_numeric() else f"{series.name}[{level}]"
        yield name, scaled(1.0 * (series == level).to_numpy())


def _natural_spline(line: Array) -> list[Array]:
    """Return the terms beyond the line of a cubic spline that is straight outside its outer knots."""
    knots = np.unique(np.quantile(line, _KNOTS, method="nearest"))
    bends = [
        (np.maximum(line - knot, 0) ** 3 - np.maximum(line - knots[-1], 0) ** 3) / (knots[-1] - knot)
        for knot in knots[:-1]
    ]
    return [bend - bends[-1] for bend in bends[:-1]]


def _orthogonalized(line: Array, shapes: list[Array]) -> list[Array]:
    """Return what each shape adds to the line and to the shapes before it."""
    found = [standardized(line)]
    for shape in map(standardized, shapes):
        rest = shape - sum(each * (each @ shape) for each in found) / len(line)
        if rest.std() > 1e-4:  # Less is rounding.
            found.append(standardized(rest))
    return [scaled(each) * _CURVE_SD for each in found[1:]]


def is_small_count(values: Array) -> bool:
    return bool(np.ptp(values) <= _SMALL_COUNT and (values % 1 == 0).all())


def is_heavily_skewed(values: Array) -> bool:
    """Tell whether the values have a far tail for a model to run away along. A flag or a small count has none."""
    low, high = values.min(), values.max()
    if is_small_count(values) or not ((values > low) & (values < high)).any():
        return False
    return abs(skewness(values)) > SKEWNESS_LIMIT


def skewness(values: Array) -> float:
    scores = standardized(values)
    return float(np.mean(scores * scores * scores))


def standardized(values: Array) -> Array:
    """Return the values with mean 0 and SD 1, or all 0 if they do not vary."""
    shrunk = values / (np.abs(values).max() or 1.0)
    spread = shrunk.std()
    return (shrunk - shrunk.mean()) / spread if spread > 1e-13 else np.zeros(len(values))


def normal_scores(values: Array) -> Array:
    """Return the standard normal quantile of each value's mid-rank."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return special.ndtri((np.cumsum(counts) - counts / 2) / len(values))[index]


def rescaled_scores(values: Array) -> Array:
    """Return normal scores with the values' mean and SD, so that a coefficient stays on the covariate's scale."""
    return values.mean() + values.std() * standardized(normal_scores(values))
