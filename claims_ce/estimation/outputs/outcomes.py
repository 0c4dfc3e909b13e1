"""The adjusted mean of every outcome under each arm, at the horizon and on the way there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from claims_ce.estimation.core.estimator import Estimator
from claims_ce.estimation.inputs.data import Array, Data, OutcomeData, stride_for
from claims_ce.estimation.outputs.tables import arm_axis, grid
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.estimation.uncertainty.intervals import Estimate
from claims_ce.support.tables import Tables

_MOST_POINTS = 25  # of a curve
_EFFECT_COLUMNS = [name + end for name in ("icer", "mean_effect", "delta_effect") for end in ("", "_lower", "_upper")]


def outcome_tables(result: Inference) -> Tables:
    """Return both tables. The parts of the cost come last, after the whole, and have no curves."""
    data, estimator = result.data, result.estimator
    effect, cost = data.effect_and_cost
    named = [effect] if data.named_effect and not data.cost_only else []
    named += [each for each in data.outcomes if not each.is_part]
    survival = [estimator.life_years] if estimator.life_years else []
    listed = [*named, *survival, cost, *(each for each in data.outcomes if each.is_part)]
    curved = [each for each in named if not each.control]
    curved += [] if data.compares else survival
    curves = _curves(result, [*curved, cost] if curved or data.cost_name != "cost" or not data.compares else [])
    rows = [_rows(data, each, means_of(result, each), affected(estimator, each.as_observed)) for each in listed]
    return {"outcomes": pl.concat(rows), "outcome_curves": pl.concat([pl.DataFrame(), *curves], how="diagonal")}


def means_of(result: Inference, outcome: OutcomeData, group: int = 0) -> Estimate:
    assert result.outcomes
    outcomes, means = result.estimator.outcomes, result.outcomes[group]
    if outcome.exposure is None:
        return means[:, outcomes.index(outcome)].mapped(lambda mean: outcome.sign * mean + 0.0)
    amount, exposure = outcomes.index(outcome), outcomes.index(outcome.exposure)
    return means.mapped(lambda mean: outcome.per * mean[..., amount] / mean[..., exposure])


def means_named(result: Inference, name: str) -> Estimate:
    """Return the arms' means of one of the data's further `amounts`."""
    return means_of(result, next(each for each in result.data.amounts if each.name == name))


def affected(estimator: Estimator, outcome: OutcomeData, group: int = 0) -> Array:
    """Return how many in each arm of a group were seen to have the outcome's event, or any of its amount."""
    data, view = estimator.data, estimator.until_settled(outcome.settled)
    seen = outcome.values != 0
    if outcome.kind in ("time", "absence"):  # Its event is what keeps it from the greatest value.
        seen = view.complete & (outcome.values < np.asarray(outcome.bounds[1]) * (1 - 1e-9))
    return np.bincount(data.arm, seen * estimator.groups[group])[: data.compared]


def _rows(data: Data, outcome: OutcomeData, means: Estimate, people: Array) -> pl.DataFrame:
    gains = means.mapped(lambda mean: mean - mean[..., :1])
    compared = np.where(np.arange(data.compared) > 0, 1.0, np.nan)
    labels = {"outcome": [outcome.name], "kind": [outcome.kind], "reference": [data.arms[0] if data.compares else None]}
    table = grid(
        [labels, arm_axis(data)],
        **means.columns("mean"),
        difference=gains.value * compared,
        se=gains.se * compared,
        lower=gains.lower * compared,
        upper=gains.upper * compared,
        per_days=outcome.per if outcome.exposure else np.nan,
        people=people,
        is_control=outcome.control,
    )
    # A rate over no days has no value, and so no limits.
    limits = {"mean": ("mean_lower", "mean_upper"), "difference": ("se", "lower", "upper")}
    return table.with_columns(
        pl.when(pl.col(name).is_finite()).then(pl.col(name, *ends)) for name, ends in limits.items()
    )


def _curves(result: Inference, outcomes: list[OutcomeData]) -> Iterator[pl.DataFrame]:
    data, estimator = result.data, result.estimator
    if data.period_starts is None or data.horizon == np.inf:
        return
    count = len(data.period_starts)
    for outcome in (replace(each.as_observed, exposure=None) for each in outcomes):
        for periods in range(count, 0, -stride_for(count, _MOST_POINTS))[::-1]:
            time = data.period_ends[periods - 1]
            if so_far := outcome.so_far(periods, time):
                means = estimator.means(result.fitted, 0, [so_far], result.means.value[0, :, 1])[:, 0]
                labels = {"outcome": [outcome.name], "time": [time]}
                yield grid([labels, arm_axis(data)], mean=means, people=affected(estimator, so_far))


def without_effect(tables: Tables) -> Tables:
    """Return the tables for cost alone. The curves keep a row at a WTP of 0, where net benefit is cost saved."""
    unused = ("curves", "disagreements", "decisions", "dominance", "net_benefits", "net_benefit_fit")
    return {name: table.drop(_EFFECT_COLUMNS, strict=False) for name, table in tables.items() if name not in unused}
