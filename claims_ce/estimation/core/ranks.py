"""Net benefit separation, θ(λ) = P(B₁ > B₀) + P(B₁ = B₀) / 2 with B = λ × effect - cost, between samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from claims_ce.estimation.inputs.data import Array

_CELLS = 70_000  # values binned at a time: few enough to stay in cache
_FINENESS = 5  # 2**5 bins for each doubling of the distance from the anchor
_DOUBLINGS = 10
_SIDE = _DOUBLINGS << _FINENESS
_CROWDED = 5e-3  # the root sum of squares of the shares of pairs that meet in one bin


@dataclass(frozen=True)
class Points:
    effect: Array
    cost: Array
    weight: Array  # sums to 1 over all the points of an arm; may be negative


def evenly_weighted(effects: Array, costs: Array) -> list[Points]:
    """Return each arm's points, from draws that are given by arm and draw."""
    even = np.full(effects.shape[1], 1 / effects.shape[1])
    return [Points(effect, cost, even) for effect, cost in zip(effects, costs, strict=True)]


def quick_separation(arms: Sequence[Sequence[Points]], pairs: Sequence[tuple[int, int]], wtp: Array) -> Array:
    """Return `separation` to about 0.0002, by counting net benefits into narrow bins: a tenth of a sort's work.

    Pairs in one bin count as ties. Bins are narrowest around the commonest effect, where survivors to the horizon
    differ by cost alone, and widen with distance, so long tails do no harm. A WTP with a crowded bin is sorted.
    """
    effect, cost, weight = (
        np.concatenate([getattr(points, name) for arm in arms for points in arm])
        for name in ("effect", "cost", "weight")
    )
    if len(effect) < 1_000 or not np.isfinite(wtp).all():  # So few are as quick to sort.
        return separation(arms, pairs, wtp)
    step = len(effect) // 500  # A sample of about 500 points sets the scale of the bins.
    sample = np.hstack([(points.effect[::step], points.cost[::step]) for arm in arms for points in arm])
    top = effect.max()
    anchor = np.array([[top if (sample[0] == top).mean() > 0.01 else np.median(sample[0])], [cost.min()]])
    centred, spread = np.array([effect - anchor[0], anchor[1] - cost]), np.abs(sample - anchor).mean(axis=1)
    if not (spread.all() and np.abs(centred).max() < 1e20 * spread.min()):
        return separation(arms, pairs, wtp)
    # Free of units, both fit single precision, which halves the work.
    centred = (centred / spread[:, None]).astype(np.float32)
    share = wtp * spread[0] / (wtp * spread[0] + spread[1])
    slopes = (64 * np.column_stack([share, 1 - share])).astype(np.float32)

    width, rows = 2 * _SIDE + 1, min(max(1, _CELLS // len(effect)), len(wtp))
    sizes = [sum(len(points.cost) for points in arm) for arm in arms]
    offsets = (np.arange(rows * len(arms), dtype=np.int32) * width + _SIDE).reshape(rows, -1).repeat(sizes, axis=1)
    weights = None if weight.min() == weight.max() else np.tile(weight, rows)
    unit = weight[0] if weights is None else 1.0
    ours, theirs = np.array(pairs).T
    theta, crowded = np.empty((len(pairs), len(wtp))), np.zeros(len(wtp), bool)
    for start in range(0, len(wtp), rows):
        block = slice(start, start + rows)
        bins = _bins(slopes[block] @ centred)
        bins += offsets[: len(bins)]
        mass = np.bincount(
            bins.ravel(), weights if weights is None else weights[: bins.size], len(bins) * len(arms) * width
        )
        mass = mass.reshape(len(bins), len(arms), width)
        below = np.cumsum(mass, axis=2).astype(float, copy=False)
        mass = mass.astype(float, copy=False)
        beaten = mass @ below.transpose(0, 2, 1)  # ties count in full, so the two orders add up to 1 + ties
        theta[:, block] = 0.5 + (beaten[:, ours, theirs] - beaten[:, theirs, ours]).T * unit**2 / 2
        mass[:, :, _SIDE] = 0  # The middle bin holds true ties alone.
        mass *= mass
        meetings = np.array([np.vecdot(mass[:, a], mass[:, b]) for a, b in pairs])
        crowded[block] = np.sqrt(meetings.max(axis=0)) * unit**2 > _CROWDED
    if crowded.any():
        theta[:, crowded] = separation(arms, pairs, wtp[crowded])
    return theta


def _bins(benefit: Array) -> Array:
    """Return each benefit's bin: the float exponent and first digits of 1 + |benefit|, with its sign. 0 stays 0."""
    size = np.abs(benefit)
    size += 1
    bins = np.minimum(size, 2.0**_DOUBLINGS, out=size).view(np.int32)
    bins -= (127 << 23) - (1 << 23 - _FINENESS) + 1
    bins >>= 23 - _FINENESS
    negative = benefit.view(np.int32) >> 31
    bins ^= negative
    bins -= negative
    return bins


def separation(arms: Sequence[Sequence[Points]], pairs: Sequence[tuple[int, int]], wtp: Array) -> Array:
    """Return θ for weighted points, pair by WTP. An infinite WTP orders by effect, and equal effects by cost."""
    outcomes = np.concatenate([points.effect + 1j * points.cost for arm in arms for points in arm])
    owner = np.concatenate([np.full(len(points.cost), index) for index, arm in enumerate(arms) for points in arm])
    weights = np.zeros((len(outcomes), len(arms)))
    weights[np.arange(len(owner)), owner] = np.concatenate([points.weight for arm in arms for points in arm])
    # People with the same effect and cost tie at every WTP; merging them here leaves few ties for the loop.
    order = np.argsort(outcomes.conj())
    outcomes, weights = _merge_ties(outcomes[order], weights[order])
    effect, cost = outcomes.real.copy(), outcomes.imag.copy()
    theta = np.empty((len(wtp), len(arms), len(arms)))
    for index, value in enumerate(wtp):
        ordered = weights
        if value < np.inf:
            benefit = value * effect - cost
            order = np.argsort(benefit)
            _, ordered = _merge_ties(benefit.take(order), weights.take(order, axis=0))
        theta[index] = ordered.T @ np.cumsum(ordered, axis=0) - ordered.T @ ordered / 2
    return np.array([theta[:, arm, other] for arm, other in pairs])


def _merge_ties(values: Array, weights: Array) -> tuple[Array, Array]:
    new = values[1:] != values[:-1]
    if new.all():
        return values, weights
    starts = np.append(0, np.flatnonzero(new) + 1)
    running = np.cumsum(weights, axis=0)[np.append(starts[1:], len(values)) - 1]
    return values[starts], np.diff(running, axis=0, prepend=0.0)


def placements(arms: Sequence[Points], wtp: float) -> list[Array]:
    """Return for each arm, by other arm and point, the share of the other's net benefits below it, ties as half."""
    benefits = [wtp * points.effect - points.cost for points in arms]
    orders = [np.argsort(benefit) for benefit in benefits]
    ordered = [benefit.take(order) for benefit, order in zip(benefits, orders, strict=True)]
    found = [np.zeros((len(arms), len(order))) for order in orders]
    for other, (theirs, order) in enumerate(zip(ordered, orders, strict=True)):
        below = np.append(0.0, np.cumsum(arms[other].weight.take(order)))
        for arm, ours in enumerate(ordered):
            if arm != other:
                indices = np.searchsorted(theirs, ours)
                share = below.take(indices)
                tied = np.flatnonzero(theirs.take(indices, mode="clip") == ours)
                share[tied] += (below.take(np.searchsorted(theirs, ours[tied], "right")) - share[tied]) / 2
                found[arm][other, orders[arm]] = share
    return found
