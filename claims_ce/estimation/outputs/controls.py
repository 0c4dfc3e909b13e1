"""Whether the negative controls, taken together, lie farther from zero than chance allows."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.outputs.outcomes import means_of
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.support.diagnostics import Reading

_DRAWS = 4_000


def control_readings(result: Inference, seed: int) -> Iterator[Reading]:
    controls, data = [each for each in result.data.outcomes if each.control], result.data
    if not controls or len(result.means.replicates) < 3:
        return
    # Frailty shortens a time and raises a count, so times are turned round.
    signs = [-1 if each.kind in ("time", "absence") else 1 for each in controls]
    gains = [means_of(result, each).mapped(lambda mean: mean[..., 1:] - mean[..., :1]) for each in controls]
    values = np.concatenate([sign * each.value for sign, each in zip(signs, gains, strict=True)])
    replicates = np.hstack([sign * each.replicates for sign, each in zip(signs, gains, strict=True)])
    usable = np.isfinite(values) & np.isfinite(replicates).all(axis=0) & (replicates.std(axis=0) > 0)
    if usable.any():
        names = np.array([f'{each.name} in the arm "{arm}"' for each in controls for arm in data.compared_arms[1:]])
        p_value, farthest = _joint_test(values[usable], replicates[:, usable], seed)
        yield Reading("negative_controls", p_value, names[usable][farthest])


def _joint_test(values: Array, replicates: Array, seed: int) -> tuple[float, int]:
    """Return a p-value, and the index of the farthest value.

    Confounding may move all controls one way, many in any way, or one alone. The best of three tests, of the sum, the
    squares and the largest, is set against draws with the replicates' correlations.
    """
    errors = replicates.std(axis=0, ddof=1)
    tails = special.stdtr(len(replicates) - 1, -np.abs(values) / errors)
    scores = -np.sign(values) * special.ndtri(np.maximum(tails, 1e-300))
    sizes, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(replicates.T)))
    draws = np.random.default_rng([seed, 8]).standard_normal((_DRAWS, len(values))) @ (axes * np.sqrt(sizes.clip(0))).T
    both = np.vstack([scores, draws])
    tests = np.array([np.abs(both.sum(axis=1)), (both**2).sum(axis=1), np.abs(both).max(axis=1)])
    best = tests.argsort(axis=1).argsort(axis=1).max(axis=0)
    return float((best >= best[0]).mean()), int(np.abs(scores).argmax())
