"""The arms' mean costs at any multiple of a price, and the multiple at which each arm breaks even."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl
from scipy.optimize import brentq

from claims_ce.errors import EstimationError
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.formulas import Designer
from claims_ce.estimation.inputs.prices import PricedPart
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.outputs.outcomes import means_named
from claims_ce.estimation.outputs.tables import arm_axis, curve_axes, grid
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
    """Return the tables `price_curves`, `price_replicates` and `break_even`."""
    found: dict[str, list[pl.DataFrame]] = {"price_curves": [], "price_replicates": [], "break_even": []}
    for part in models.sample.prices:
        price, arms = {"price": [part.name]}, arm_axis(result.data)
        slope = means_named(result, PRICED_PART + part.name)
        is_linear = part.cap is None and result.estimator.is_linear_in_cost
        if is_linear:
            stated = result.means.value[0, :, 1]
            curve = {
                each: stated + (each - part.multiple) * slope.value for each in (0, part.multiple, 1, MAX_MULTIPLE)
            }
        else:
            curve = _curve(result, part, partial(_mean_costs, result, models, part), primary_wtp)
        multiples = np.array(sorted(curve), float)
        costs = np.array([curve[each] for each in multiples])
        labels = {"times": multiples, "is_stated": multiples == part.multiple}
        found["price_curves"].append(grid([price, labels, arms], mean_cost=costs, is_linear=is_linear))
        numbers = {"replicate": np.arange(len(slope.replicates)) + 1}
        found["price_replicates"].append(grid([price, numbers, arms], slope_error=slope.replicates - slope.value))
        if result.data.compares:
            roots = _break_even(result, multiples, costs, multiples - part.multiple, slope)
            found["break_even"].append(grid([price, *curve_axes(result)], **roots))
    return {name: pl.concat(frames) for name, frames in found.items() if frames}


def _mean_costs(result: Inference, models: Catalogue, part: PricedPart, multiple: float) -> Array:
    """Return the arms' mean costs as a run with this multiple would give them."""
    estimator, cost = result.estimator, part.cost_at(result.data, multiple)
    if estimator.is_linear_in_cost:
        return estimator.means(result.fitted, 0, [cost], np.zeros(0))[:, 0]
    data = replace(result.data, cost=cost.values.round(6).clip(0), cost_history=cost.history)
    refit = type(estimator)(Catalogue(Designer(replace(models.sample, data=data)), models.settings))
    fitted = refit.fit_everyone()
    return np.mean([refit.laws(fitted, 0, points)[1][:, 1] for points in estimator.pooled_points], axis=0)


def _curve(result: Inference, part: PricedPart, mean_costs: Callable[[float], Array], primary_wtp: float) -> Curve:
    curve = {part.multiple: result.means.value[0, :, 1]}

    def costs_at(multiple: float) -> Array:
        if multiple not in curve:
            curve[multiple] = mean_costs(multiple)
        return curve[multiple]

    def net_benefit(multiple: float, arm: int, worth: float) -> float:
        return float(worth - costs_at(multiple)[arm] + costs_at(multiple)[0])

    for multiple in _MULTIPLES:
        with suppress(EstimationError):  # A model of cost may not fit at an extreme price.
            costs_at(multiple)
    others = result.wtp[:: -(-len(result.wtp) // _MOST_SOLVED)] if result.estimator.is_linear_in_cost else ()
    for arm in range(1, result.data.compared):
        for wtp in {primary_wtp, *others}:
            worth, known = wtp * result.increments.value[0, arm - 1, 0] if wtp else 0.0, sorted(curve)
            signs = np.sign([net_benefit(each, arm, worth) for each in known])
            for at in np.flatnonzero(signs[1:] * signs[:-1] < 0)[:1]:
                brentq(net_benefit, known[at], known[at + 1], (arm, worth), xtol=1e-9)
    return curve


def _break_even(result: Inference, multiples: Array, costs: Array, moves: Array, slope: Estimate) -> dict[str, Array]:
    """Return the columns of `break_even`, by comparison and WTP. `moves` are the multiples less the stated one.

    A replicate's NMB at a multiple is the estimate's, plus its errors in NMB and in the slope.
    """
    shape = (result.data.compared - 1, len(result.wtp))
    columns = {name: np.full(shape, np.nan) for name in ("times", "lower", "upper")}
    for pair, at in np.ndindex(shape):
        nmb, gains = result.nmb[0, pair, at], slope[pair + 1] - slope[0]
        extra = costs[:, pair + 1] - costs[:, 0]
        curve = nmb.value + result.increments.value[0, pair, 1] - extra
        drawn = curve + (nmb.replicates - nmb.value)[:, None] - (gains.replicates - gains.value)[:, None] * moves
        # A price that falls mostly on the reference favours the arm as it rises.
        direction = 1 if extra[-1] >= extra[0] else -1
        roots = Estimate(_root(multiples, direction * curve), _root(multiples, direction * drawn), nmb.level)
        if np.ptp(extra) and np.isfinite(nmb.value):
            columns["times"][pair, at] = roots.value if np.isfinite(roots.value) else np.nan
            if roots.upper >= 0 and roots.lower < np.inf:
                columns["lower"][pair, at], columns["upper"][pair, at] = max(roots.lower, 0.0), roots.upper
    return columns


def _root(x: Array, y: Array) -> Array:
    """Return where each broken line first falls to 0: -∞ if it starts below, and ∞ if it never does."""
    first = np.argmax(y <= 0, axis=-1)[..., None]
    before = np.maximum(first - 1, 0)
    above, below = (np.take_along_axis(y, each, axis=-1) for each in (before, first))
    root = x[before] + (x[first] - x[before]) * np.nan_to_num(above / (above - below))
    root = np.where(below > 0, np.inf, np.where(above < 0, -np.inf, root))
    return np.where(np.isnan(y).any(axis=-1), np.nan, root[..., 0])
