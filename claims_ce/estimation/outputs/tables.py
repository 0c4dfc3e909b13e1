"""The main result tables of one method: the curves against the reference, the arms and the replicates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.estimation.uncertainty.intervals import Estimate
from claims_ce.support.tables import Tables

Axis = Mapping[str, Any]


def grid(axes: Sequence[Axis], **values: Any) -> pl.DataFrame:
    """Return arrays as a long table. Each axis gives the columns that label it."""
    shape = [len(next(iter(axis.values()))) for axis in axes]
    indices = np.indices(shape).reshape(len(shape), -1)
    labels = {
        name: pl.Series(labelled).gather(index)
        for axis, index in zip(axes, indices, strict=True)
        for name, labelled in axis.items()
    }
    return pl.DataFrame(labels | {name: np.broadcast_to(value, shape).ravel() for name, value in values.items()})


def arm_axis(data: Data) -> dict[str, list[str]]:
    return {"arm": list(data.compared_arms)}


def comparison_axis(data: Data) -> dict[str, list[str]]:
    """Return the pairs against the reference, which are the first `compared - 1`."""
    return {"arm": list(data.compared_arms[1:]), "reference": [data.arms[0]] * (data.compared - 1)}


def curve_axes(result: Inference) -> list[Axis]:
    return [comparison_axis(result.data), {"wtp": result.wtp}]


def against_reference(result: Inference, group: int = 0) -> tuple[Estimate, Estimate]:
    """Return NBS and NMB, each by comparison and WTP."""
    first = (group, slice(result.data.compared - 1))
    return result.nbs[first], result.nmb[first]


def both_measures(nbs: Estimate, nmb: Estimate) -> dict[str, Array]:
    return nbs.columns("nbs", 0, 1) | nmb.columns("nmb")


def arm_tables(result: Inference) -> Tables:
    """Return the tables that need no comparison. Arms that are kept in the models and not compared have no means."""
    data, means = result.data, result.means[0]
    counts = grid(
        [{"arm": list(data.arms)}],
        people=np.bincount(data.arm),
        deaths=np.nan if data.died is None else np.bincount(data.arm, data.died),
        complete_costs=np.bincount(data.arm, result.estimator.until_settled(data.cost_settled).complete),
    )
    estimates = grid([arm_axis(data)], **means[:, 0].columns("mean_effect"), **means[:, 1].columns("mean_cost"))
    return {
        "arms": counts.join(estimates, "arm", "left", maintain_order="left"),
        "replicates": grid(
            [{"replicate": np.arange(len(means.replicates)) + 1}, arm_axis(data)],
            mean_effect=means.replicates[..., 0],
            mean_cost=means.replicates[..., 1],
        ),
    }


def comparison_tables(result: Inference) -> Tables:
    data = result.data
    axes = curve_axes(result)
    nbs, nmb = against_reference(result)
    resampled = result.estimator.adjusts or data.cluster is not None
    nbs_p = nbs.p_value(0.5) if resampled else _rank_test(data, nbs.value, result.wtp)
    nbs_band, nmb_band = np.clip(nbs.band(), 0, 1), nmb.band()
    bounded = np.clip([nbs.lower, nbs.upper], 0, 1)
    return {
        "ced": grid(axes, estimate=nbs.value, se=nbs.se, lower=bounded[0], upper=bounded[1], p_value=nbs_p),
        "nmb": grid(axes, estimate=nmb.value, se=nmb.se, lower=nmb.lower, upper=nmb.upper, p_value=nmb.p_value(0)),
        "ceac": grid(axes, probability=(nmb.replicates > 0).sum(axis=0) / np.float64(len(nmb.replicates))),
        "bands": grid(axes, nbs_lower=nbs_band[0], nbs_upper=nbs_band[1], nmb_lower=nmb_band[0], nmb_upper=nmb_band[1]),
        "increments": increments_of(result.increments[0, : data.compared - 1], data),
    }


def increments_of(gains: Estimate, data: Data) -> pl.DataFrame:
    """Return the rows of the table `increments`, from each compared arm's extra effect and cost."""
    effect, cost = gains[:, 0], gains[:, 1]
    trade_off = effect.value * cost.value > 0
    quadrant = np.select(
        [trade_off & (cost.value > 0), trade_off, effect.value == cost.value, effect.value > cost.value],
        ["more effective, costlier", "less effective, cheaper", "equal", "dominant"],
        "dominated",
    )
    if data.cost_only:
        quadrant = np.select([cost.value > 0, cost.value < 0], ["costlier", "cheaper"], "equal")
    return grid(
        [comparison_axis(data)],
        **effect.columns("delta_effect"),
        **cost.columns("delta_cost"),
        icer=np.where(trade_off, cost.value / effect.value, np.nan),
        quadrant=quadrant,
    )


def _rank_test(data: Data, theta: Array, wtp: Array) -> Array:
    """Return p-values. Under equal laws Var θ is N / (12 N₀ N₁) × (1 - Σ(t³ - t) / (N³ - N)), for ties of size t."""
    variance = np.empty_like(theta)
    for arm in range(1, data.compared):
        rows = np.isin(data.arm, (0, arm))
        size, treated = float(rows.sum()), float((data.arm == arm).sum())
        for index, value in enumerate(wtp):
            ties = np.unique(value * data.effect[rows] - data.cost[rows], return_counts=True)[1].astype(float)
            untied = 1 - (ties**3 - ties).sum() / (size**3 - size)
            variance[arm - 1, index] = untied * size / (12 * treated * (size - treated))
    return np.where(variance > 0, 2 * special.ndtr(-np.abs(theta - 0.5) / np.sqrt(variance)), 1.0)
