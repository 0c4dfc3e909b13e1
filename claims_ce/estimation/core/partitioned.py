"""Means of amounts that build up over time, taken period by period so that the censored count while they are seen."""

import numpy as np

from claims_ce.estimation.inputs.data import Array, in_blocks
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.newton import solve


def partitioned_means(histories: list[Array], weights: Array, fitted: Fitted, x: Array | None) -> Array:
    """Return the sum over periods of the censoring-weighted mean amount, by row of `weights` and by history.

    With a design `x`, each period's mean is moved by β · (mean x of everyone - mean x of those seen in the period),
    where β regresses the period's amount on x. That term has mean 0 if the censoring weights are right, and it takes
    out the noise of who happened to be censored.
    """
    totals = np.array([_period_totals(histories, row, fitted) for row in weights])
    seen = totals[:, 0]
    means = (totals[:, 1:] / seen[:, None]).sum(axis=-1)
    if x is None:
        return means
    drawn = np.flatnonzero(fitted.counts != 0)
    weights, x, by_period = weights.take(drawn, axis=1), x.take(drawn, axis=1), fitted.period_weights(drawn)
    x[1:] -= x[1:].mean(axis=1, keepdims=True)
    counted = x * fitted.counts[drawn]
    moments = np.array([counted @ (by_period * history.take(drawn, axis=0)) for history in histories])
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


def _period_totals(histories: list[Array], weights: Array, fitted: Fitted) -> Array:
    """Return the weighted number of people seen in each period, followed by each history's weighted totals.

    Every replicate runs this. Whole matrices of people by periods would take several times as long as blocks do.
    """
    periods = histories[0].shape[1]
    totals = np.zeros((1 + len(histories), periods))
    for people in in_blocks(np.flatnonzero(weights != 0), periods):
        by_person, by_period = weights.take(people), fitted.period_weights(people)
        totals[0] += by_person @ by_period
        for total, history in zip(totals[1:], histories, strict=True):
            amounts = history.take(people, axis=0)
            amounts *= by_period
            total += by_person @ amounts
    return totals
