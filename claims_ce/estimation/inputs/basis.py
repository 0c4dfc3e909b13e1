"""Covariates as terms that can follow a curve, on one scale, so that one ridge penalty suits them all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.scores import is_heavily_skewed, is_small_count, normal_scores, standardized

_KNOTS = (0.05, 0.35, 0.65, 0.95)
_CURVE_SD = 0.5  # against 1 for a straight line, so a curve is penalized four times as much
_FARTHEST = 5.0  # SDs from the mean


@dataclass(frozen=True)
class Basis:
    names: list[str]
    x: Array  # term by person, centred, with no intercept
    straight: int  # The first so many terms are the covariates themselves: numbers, and the levels of categories.

    def extended(self, names: Sequence[str], x: Array) -> "Basis":
        return Basis([*self.names, *names], np.vstack([self.x, x]), self.straight)

    @property
    def with_intercept(self) -> tuple[list[str], Array]:
        return ["Intercept", *self.names], np.vstack([np.ones(self.x.shape[1]), self.x])


def make_basis(columns: Sequence[pl.Series], size: int, curved: bool = True) -> Basis:
    """A number becomes a line and a natural spline's curves, of its normal scores if it is heavily skewed."""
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
            # Later cost is often near proportional to earlier cost, which a spline of its scores follows poorly.
            shapes = [*_natural_spline(line), *([np.clip(values, *np.quantile(values, (0.01, 0.99)))] * skewed)]
            curves += [(f"{series.name} (curve {n})", each) for n, each in enumerate(_beyond(line, shapes), 1)]
    terms = straight + curves
    return Basis([name for name, _ in terms], np.reshape([x for _, x in terms], (len(terms), size)), len(straight))


def scaled(values: Array) -> Array:
    """SD 1, but a step of a rare flag or count stays at 2: its few people do not get an unpenalized term."""
    x = standardized(values) * (min(1.0, 2 * values.std()) if is_small_count(values) else 1.0)
    x = np.clip(x, -_FARTHEST, _FARTHEST)
    return x - x.mean()


def _levels(series: pl.Series) -> Iterator[tuple[str, Array]]:
    """Of more than two levels each has a term, so that the penalty treats them alike."""
    levels = series.unique().sort()
    for level in levels[1:] if len(levels) <= 2 else levels:
        name = series.name if series.dtype.is_numeric() else f"{series.name}[{level}]"
        yield name, scaled(1.0 * (series == level).to_numpy())


def _natural_spline(line: Array) -> list[Array]:
    """The terms beyond the line of a cubic spline that is straight outside its outer knots."""
    knots = np.unique(np.quantile(line, _KNOTS, method="nearest"))
    bends = [
        (np.maximum(line - knot, 0) ** 3 - np.maximum(line - knots[-1], 0) ** 3) / (knots[-1] - knot)
        for knot in knots[:-1]
    ]
    return [bend - bends[-1] for bend in bends[:-1]]


def _beyond(line: Array, shapes: list[Array]) -> list[Array]:
    """What each shape adds to the line and to the shapes before it."""
    found = [standardized(line)]
    for shape in map(standardized, shapes):
        rest = shape - sum(each * (each @ shape) for each in found) / len(line)
        if rest.std() > 1e-4:
            found.append(standardized(rest))
    return [scaled(each) * _CURVE_SD for each in found[1:]]
