"""Means of amounts that build up over time, taken period by period so that the censored count while they are seen."""

from collections.abc import Callable

import numpy as np

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.models.newton import solve


def partitioned_means(
    histories: list[Array], weights: Array, weights_by_period: Callable[[Array], Array], counts: Array, x: Array | None
) -> Array:
    """Σ over periods of the censoring-weighted mean amount: one row for each row of weights, one column a history.

    With a design `x`, each period's mean is moved by β · (mean x of everyone - mean x of those seen in the period),
    where β regresses the period's amount on x. That term has mean 0 if the censoring weights are right, and it takes
    out the noise of who happened to be censored.
    """
    rows = np.flatnonzero(counts != 0)
    weights, by_period = weights.take(rows, axis=1), weights_by_period(rows)
    amounts = [by_period * history.take(rows, axis=0) for history in histories]
    seen = weights @ by_period
    means = np.column_stack([(weights @ amount / seen).sum(axis=1) for amount in amounts])
    if x is None:
        return means
    x = x.take(rows, axis=1)
    x[1:] -= x[1:].mean(axis=1, keepdims=True)
    counted = x * counts[rows]
    moments = np.array([counted @ amount for amount in amounts])
    gaps = np.array(
        [
            (x @ row / row.sum())[:, None] - (x * row) @ by_period / total
            for row, total in zip(weights, seen, strict=True)
        ]
    )
    for period, censoring in enumerate(np.ascontiguousarray(by_period.T)):
        gram = (counted * censoring) @ x.T
        means += gaps[..., period] @ np.transpose([solve(gram, each[:, period])[0] for each in moments])
    return means
