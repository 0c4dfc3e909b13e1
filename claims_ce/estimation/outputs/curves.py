"""What the shape of the curves says: limits, crossings, ranges where NBS and NMB disagree, and circular orders."""

from itertools import pairwise

import numpy as np
import polars as pl
from scipy.sparse.csgraph import connected_components

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.outputs.tables import against_reference, both_measures, comparison_axis, grid
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.support.tables import Tables

_LEVEL = 1e-9  # nearer to one half than this, θ favours neither arm


def curve_tables(result: Inference) -> Tables:
    nbs, _ = against_reference(result)
    limits = result.limits[0, : len(nbs.value)]
    found = [crossings(result.wtp, curve - 0.5) for curve in nbs.value]
    curves = grid(
        [comparison_axis(result.data)],
        nbs_at_zero=limits[:, 0],
        nbs_at_infinity=limits[:, 1],
        crossing_wtp=[each[0] if len(each) else np.nan for each in found],
        crossings=[len(each) for each in found],
    )
    return {"curves": curves, "disagreements": _disagreements(result), "pairs": _pairs(result)}


def crossings(x: Array, y: Array) -> Array:
    """Return where the broken line through these points changes sign."""
    away = np.abs(y) > _LEVEL
    x, y = x[away], y[away]
    at = np.flatnonzero((y[:-1] > 0) != (y[1:] > 0))
    return x[at] + (x[at + 1] - x[at]) * np.nan_to_num(y[at] / (y[at] - y[at + 1]))


def _disagreements(result: Inference) -> pl.DataFrame:
    """Return the ranges of WTP where NBS and NMB disagree. Both keep their signs between any two crossings."""
    wtp, arms, rows = result.wtp, result.data.arms, []
    nbs, nmb = against_reference(result)
    for arm, rank, money in zip(arms[1:], nbs.value - 0.5, np.clip(nmb.value, -1e300, 1e300), strict=False):
        ends = np.sort([wtp[0], *crossings(wtp, rank), *crossings(wtp, money), wtp[-1]])
        for start, stop in pairwise(ends):
            by_rank, by_mean = (np.interp((start + stop) / 2, wtp, curve) for curve in (rank, money))
            if by_rank * by_mean < 0 and abs(by_rank) > _LEVEL:
                rows.append((arm, arms[0], start, stop, *((arm, arms[0]) if by_rank > 0 else (arms[0], arm))))
    return pl.DataFrame(rows, ["arm", "reference", "wtp_from", "wtp_to", "nbs_favours", "nmb_favours"], orient="row")


def _pairs(result: Inference) -> pl.DataFrame:
    data, theta = result.data, result.nbs.value[0]
    ours, theirs = np.array(data.pairs).T
    in_cycle = np.zeros(theta.shape, bool)
    for index in range(len(result.wtp)):
        beats = np.zeros((data.compared, data.compared), bool)
        beats[ours, theirs], beats[theirs, ours] = theta[:, index] > 0.5 + _LEVEL, theta[:, index] < 0.5 - _LEVEL
        _, circle = connected_components(beats, connection="strong")
        in_cycle[:, index] = circle[ours] == circle[theirs]
    pairs = {"arm": [data.arms[arm] for arm in ours], "comparator": [data.arms[arm] for arm in theirs]}
    return grid([pairs, {"wtp": result.wtp}], **both_measures(result.nbs[0], result.nmb[0]), in_cycle=in_cycle)
