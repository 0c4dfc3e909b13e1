"""Normal scores, which keep a covariate's order and bound the pull of its extreme values on any model."""

import numpy as np
from scipy import special

from claims_ce.estimation.inputs.data import Array

SKEWNESS_LIMIT = 2.5  # An exponential law has 2, and a year's claims cost usually 5 or more.
_SMALL_COUNT = 10


def is_small_count(values: Array) -> bool:
    return bool(np.ptp(values) <= _SMALL_COUNT and (values % 1 == 0).all())


def is_heavily_skewed(values: Array) -> bool:
    """A rare flag or a small count is skewed too, and has no far tail for a model to run away along."""
    low, high = values.min(), values.max()
    if is_small_count(values) or not ((values > low) & (values < high)).any():
        return False
    return abs(skewness(values)) > SKEWNESS_LIMIT


def skewness(values: Array) -> float:
    scores = standardized(values)
    return float(np.mean(scores * scores * scores))


def standardized(values: Array) -> Array:
    """Mean 0 and SD 1, or all 0 if the values do not vary."""
    shrunk = values / (np.abs(values).max() or 1.0)
    spread = shrunk.std()
    return (shrunk - shrunk.mean()) / spread if spread > 1e-13 else np.zeros(len(values))


def normal_scores(values: Array) -> Array:
    """The standard normal quantile of each value's mid-rank."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return special.ndtri((np.cumsum(counts) - counts / 2) / len(values))[place]


def tamed(values: Array) -> Array:
    """Normal scores with the mean and SD of the values, so that a coefficient stays on the covariate's scale."""
    return values.mean() + values.std() * standardized(normal_scores(values))
