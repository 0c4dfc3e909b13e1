"""Choosing among all the compared arms by their mean net benefit."""

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.outputs.tables import arm_axis, grid
from claims_ce.estimation.uncertainty.inference import ROUNDING, Inference, net_benefit
from claims_ce.support.tables import Tables


def decision_tables(result: Inference) -> Tables:
    """Return both tables. EVPI is the replicates' mean of the highest net benefit, less the highest mean."""
    means = result.means[0]
    benefit, drawn = net_benefit(means.value, result.wtp), net_benefit(means.replicates, result.wtp)
    count = np.float64(len(drawn))
    highest = drawn.max(axis=1, keepdims=True)
    best = drawn == highest
    decisions = grid(
        [arm_axis(result.data), {"wtp": result.wtp}],
        net_benefit=benefit,
        probability_best=np.nan_to_num(best / best.sum(axis=1, keepdims=True)).sum(axis=0) / count,
        on_frontier=np.arange(len(benefit))[:, None] == benefit.argmax(axis=0),
        evpi=(highest - drawn).sum(axis=0).min(axis=0) / count,
    )
    return {"decisions": decisions, "dominance": dominance(arm_axis(result.data)["arm"], means.value)}


def dominance(arms: list[str], means: Array) -> pl.DataFrame:
    """Return the arms in order of cost. Each efficient one has an ICER against the one before, and these rise."""
    effect, cost = means.T
    order = [int(arm) for arm in np.lexsort((-effect, cost))]
    status = dict.fromkeys(order, "efficient")
    frontier: list[int] = []
    twins: dict[int, int] = {}  # An arm with the same means as another shares its fate.

    def icer(arm: int, versus: int) -> float:
        return float((cost[arm] - cost[versus]) / (effect[arm] - effect[versus]))

    for arm in order:
        if frontier and (means[arm] == means[frontier[-1]]).all():
            twins[arm] = frontier[-1]
            continue
        if frontier and effect[arm] <= effect[frontier[-1]]:
            status[arm] = "dominated"
            continue
        while len(frontier) > 1 and icer(frontier[-1], frontier[-2]) > icer(arm, frontier[-1]) * (1 + ROUNDING):
            status[frontier.pop()] = "extendedly dominated"
        frontier.append(arm)
    before = dict(zip(frontier[1:], frontier, strict=False))
    for arm, twin in twins.items():
        status[arm] = status[twin]
        before |= {arm: before[twin]} if twin in before else {}
    return pl.DataFrame(
        {
            "arm": [arms[arm] for arm in order],
            "mean_effect": effect[order],
            "mean_cost": cost[order],
            "status": [status[arm] for arm in order],
            "versus": [arms[before[arm]] if arm in before else None for arm in order],
            "icer": [icer(arm, before[arm]) if arm in before else None for arm in order],
        }
    )
