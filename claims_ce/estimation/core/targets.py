"""The population that an estimate is for, as a tilt h of the chances of the compared arms.

A person of an arm weighs h / P(own arm). Each h is homogeneous of degree 1, so its slope in a person's own chance has
mean h given the covariates. Weighing the target by that slope leaves no first-order error from the fitted chances.
"""

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data

BY_CHANCES = ("matched", "overlap")


def tilt(target: str, data: Data, chances: Array) -> Array | float:
    compared = np.maximum(chances[: data.compared], 1e-100)
    if target == "treated":
        return chances[1 : data.compared].sum(axis=0)
    if target == "matched":
        return compared.min(axis=0)
    return 1 / (1 / compared).sum(axis=0) if target == "overlap" else 1.0


def membership(target: str, data: Data, chances: Array | None) -> Array:
    """Return each person's weight in the target."""
    if target not in BY_CHANCES:
        return 1.0 * (data.arm_or_reference > 0) if target == "treated" else np.ones(data.size)
    assert chances is not None
    ratios = tilt(target, data, chances) / np.maximum(chances[: data.compared], 1e-100)
    if target == "matched":  # Arms that tie for the smallest chance share the slope.
        smallest = ratios > 1 - 1e-9
        slopes = smallest / smallest.sum(axis=0)
    else:
        slopes = ratios**2
    return slopes[data.arm_or_reference, np.arange(data.size)] * (data.arm < data.compared)
