"""A fitted model of the effect given arm and covariates, whether a survival time or another measure."""

from collections.abc import Callable
from dataclasses import dataclass

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.models.newton import Fit


@dataclass(frozen=True)
class EffectLaw:
    """A fitted model. Every array of predictors has one row per compared arm and one column per person."""

    fit: Fit
    coefficients: Array
    predictor: Array
    draw: Callable[[Array, Array], Array]  # from predictors and uniform numbers
    mean: Callable[[Array], Array]  # from predictors
    scales: Array | None = None  # of log survival time, by arm
