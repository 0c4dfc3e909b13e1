"""The arms' mean costs at any multiple of a price, and the multiple at which each arm breaks even."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
from scipy.optimize import brentq

from claims_ce.errors import EstimationError
from claims_ce.estimation.inputs.data import Array, stride_for
from claims_ce.estimation.inputs.prices import PricedPart
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.outputs.outcomes import means_named
from claims_ce.estimation.outputs.tables import arm_axis, grid
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.estimation.uncertainty.intervals import Estimate
from claims_ce.study.prices import MAX_MULTIPLE, PRICED_PART
from claims_ce.support.tables import Tables

# Where cost is not a straight line in the price, it is worked out at these multiples, and at the break-even prices of
# the primary WTP and of a few others. Straight lines join those.
_MULTIPLES = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 30, 100, 1e3, 1e4, MAX_MULTIPLE)
_MOST_SOLVED = 5

Curve = dict[float, Array]  # the arms' mean costs, by multiple


def price_tables(result: Inference, models: Catalogue, primary_wtp: float) -> Tables:
    """Return the tables `price_curves`, `price_replicates`, `break_even` and `break_even_pairs`."""
    found: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for part in models.sample.prices:
        price, arms = {"price": [part.name]}, arm_axis(result.data)
        slope = means_named(result, PRICED_PART + part.name)
        is_linear = part.is_linear and result.estimator.is_linear_in_cost
        if is_linear:
            stated = result.means.value[0, :, 1]
            corners = (0, part.multiple, 1, MAX_MULTIPLE)
            curve = {each: stated + (each - part.multiple) * slope.value for each in corners}
        else:
            curve = _curve(result, part, partial(_mean_costs, result, models, part), primary_wtp)
        multiples = np.array(sorted(curve), float)
        costs = np.array([curve[each] for each in multiples])
        labels = {"times": multiples, "is_stated": multiples == part.multiple}
        found["price_curves"].append(grid([price, labels, arms], mean_cost=costs, is_linear=is_linear))
        numbers = {"replicate": np.arange(len(slope.replicates)) + 1}
        found["price_replicates"].append(grid([price, numbers, arms], slope_error=slope.replicates - slope.value))
        for pair, (arm, other) in enumerate(result.data.pairs):
            roots = _break_even(result, pair, multiples, costs, multiples - part.multiple, slope)
            names = {"arm": [result.data.arms[arm]], "reference": [result.data.arms[other]]}
            table = "break_even_pairs" if other else "break_even"
            found[table].append(grid([price, names, {"wtp": result.wtp}], **roots))
    return {name: pl.concat(frames) for name, frames in found.items()}


def _mean_costs(result: Inference, models: Catalogue, part: PricedPart, multiple: float) -> Array:
    """Return the arms' mean costs as a run with this multiple would give them."""
    estimator, cost = result.estimator, part.cost_at(result.data, multiple)
    if estimator.is_linear_in_cost:
        return estimator.means(result.fitted, 0, [cost], np.zeros(0))[:, 0]
    data = replace(result.data, cost=cost.values.round(6).clip(0), cost_history=cost.history)
    refit = type(estimator)(Catalogue(replace(models.sample, data=data), models.settings))
    fitted = refit.fit_everyone()
    return np.mean([refit.laws(fitted, 0, points)[1][:, 1] for points in estimator.pooled_points], axis=0)


def _curve(result: Inference, part: PricedPart, mean_costs: Callable[[float], Array], primary_wtp: float) -> Curve:
    curve = {part.multiple: result.means.value[0, :, 1]}

    def costs_at(multiple: float) -> Array:
        if multiple not in curve:
            curve[multiple] = mean_costs(multiple)
        return curve[multiple]

    def net_benefit(multiple: float, arm: int, other: int, worth: float) -> float:
        return float(worth - costs_at(multiple)[arm] + costs_at(multiple)[other])

    for multiple in _MULTIPLES:
        with suppress(EstimationError):  # A model of cost may not fit at an extreme price.
            costs_at(multiple)
    others = result.wtp[:: stride_for(len(result.wtp), _MOST_SOLVED)] if result.estimator.is_linear_in_cost else ()
    for pair, arms in enumerate(result.data.pairs):
        for wtp in {primary_wtp, *others}:
            worth, known = wtp * result.increments.value[0, pair, 0] if wtp else 0.0, sorted(curve)
            signs = np.sign([net_benefit(each, *arms, worth) for each in known])
            if len(changes := np.flatnonzero(signs[1:] * signs[:-1] < 0)):  # The search adds its points to the curve.
                brentq(net_benefit, known[changes[0]], known[changes[0] + 1], (*arms, worth), xtol=1e-9)
    return curve


def _break_even(
    result: Inference, pair: int, multiples: Array, costs: Array, moves: Array, slope: Estimate
) -> dict[str, Array]:
    """Return the columns of `break_even` for one pair of arms, by WTP. `moves` are the multiples less the stated one.

    A replicate's NMB at a multiple is the estimate's, plus its errors in NMB and in the slope.
    """
    arm, other = result.data.pairs[pair]
    extra, gap = costs[:, arm] - costs[:, other], slope[arm] - slope[other]
    # A price that falls mostly on the other arm favours this one. Far off, a cap can turn the curve round again.
    direction = np.sign(gap.value or extra[-1] - extra[0]) or 1
    found = {name: np.full(len(result.wtp), np.nan) for name in ("times", "lower", "upper")}
    if not np.ptp(extra):  # The price does not move the difference in cost.
        return found
    for at in range(len(result.wtp)):
        nmb = result.nmb[0, pair, at]
        curve = nmb.value + result.increments.value[0, pair, 1] - extra
        drawn = curve + (nmb.replicates - nmb.value)[:, None] - (gap.replicates - gap.value)[:, None] * moves
        roots = Estimate(_root(multiples, direction * curve), _root(multiples, direction * drawn), nmb.level)
        found["times"][at] = roots.value.round(12) if np.isfinite(roots.value) else np.nan
        if np.isfinite(nmb.value) and roots.upper >= 0 and roots.lower < np.inf:
            found["lower"][at], found["upper"][at] = max(roots.lower, 0.0), roots.upper
    return found


def _root(x: Array, y: Array) -> Array:
    """Return where each broken line first falls to 0: -∞ if it starts below, and ∞ if it never does."""
    first = np.argmax(y <= 0, axis=-1)[..., None]
    before = np.maximum(first - 1, 0)
    above, below = (np.take_along_axis(y, each, axis=-1) for each in (before, first))
    root = x[before] + (x[first] - x[before]) * np.nan_to_num(above / (above - below))
    root = np.where(below > 0, np.inf, np.where(above < 0, -np.inf, root))
    return np.where(np.isnan(y).any(axis=-1), np.nan, root[..., 0])
