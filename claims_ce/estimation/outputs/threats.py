"""Diagnostics of what can make a well-estimated number the wrong answer: deaths, calendar time, one costly person."""

from collections.abc import Iterator

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data, OutcomeData
from claims_ce.estimation.inputs.follow_up import kaplan_meier
from claims_ce.estimation.inputs.rounding import TIME_TOLERANCE
from claims_ce.estimation.outputs.outcomes import affected, means_of
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.support.diagnostics import Reading

_FEWEST_TO_JUDGE = 10  # people or clusters of an arm. With fewer, each of them matters, and other diagnostics say so.
_SET_ASIDE = 3  # so that two or three extreme people do not hide one another


def threat_readings(result: Inference, weights: Array, entered: Array | None) -> Iterator[Reading]:
    """Yield them all. `weights` balance the arms, and `entered` has the index dates in years, if they are known."""
    yield from unequal_survival(result, weights)
    yield from _cost_stops_at_horizon(result)
    yield from one_person(result, weights)
    if entered is not None:
        yield from _calendar_time(result, weights, entered)


def _contributions(result: Inference, weights: Array, outcome: OutcomeData) -> Array:
    """Return arm by person: about how far each person moves the arm's mean of the outcome."""
    estimator = result.estimator
    view = estimator.until_settled(outcome.settled)
    shares = estimator.by_arm(weights * estimator.censoring_weights(result.fitted, view))
    shares /= shares.sum(axis=1, keepdims=True)
    gaps = outcome.values - (shares @ outcome.values)[:, None]
    if outcome.history is None:
        return shares * gaps
    # What a censored person had by then counts too, for that person alone.
    alone = estimator.by_arm(weights)
    return np.where(view.complete, shares * gaps, alone / alone.sum(axis=1, keepdims=True) * np.maximum(gaps, 0))


def unequal_survival(result: Inference, weights: Array, group: int = 0) -> Iterator[Reading]:
    """Yield the gaps in survival. The dead have no events or costs, which flatters an arm unless deaths count."""
    data, life_years = result.data, result.estimator.life_years
    if life_years is None or not data.compares or _counts_deaths(data):
        return
    years = means_of(result, life_years, group).value
    variances = (_contributions(result, weights, life_years) ** 2).sum(axis=1)
    for arm in range(1, data.compared):
        shorter, longer = sorted((arm, 0), key=lambda each: years[each])
        gap, error = 1 - years[shorter] / years[longer], np.sqrt(variances[arm] + variances[0]) / years[longer]
        more_effect, more_cost = result.means.value[group, shorter] - result.means.value[group, longer]
        is_flattered = more_effect > 0 or (shorter == arm and more_cost < 0)
        where = f'"{data.arms[shorter]}" than in the arm "{data.arms[longer]}"'
        yield Reading("unequal_survival", gap, where, 2 * error, bool(is_flattered and gap > 3 * error))


def _counts_deaths(data: Data) -> bool:
    """Tell whether the effect is a part of the time alive, or a flag that nearly all the dead fail."""
    effect = data.effect_and_cost[0]
    if effect.kind in ("time", "absence"):
        return True
    if effect.kind == "flag":
        return bool(np.mean(effect.values[data.died_in_horizon] == effect.bounds[0]) > 0.9)
    is_within_life = (effect.values >= 0) & (effect.values <= data.time * (1 + TIME_TOLERANCE))
    return bool(is_within_life.all() and effect.values.max() >= data.time.max() / 2)


def _cost_stops_at_horizon(result: Inference) -> Iterator[Reading]:
    data = result.data
    if data.has_life_years and not data.restricted and data.horizon < np.inf:
        for arm in range(data.compared):
            yield Reading("cost_stops_at_horizon", kaplan_meier(data, data.arm == arm)[1][-1])


def _calendar_time(result: Inference, weights: Array, entered: Array) -> Iterator[Reading]:
    """Yield the area between two arms' distributions of index dates, which sees more than a gap in means."""
    data, order = result.data, np.argsort(entered)
    shares = result.estimator.by_arm(weights)[:, order]
    shares /= shares.sum(axis=1, keepdims=True)
    so_far = shares.cumsum(axis=1)[:, :-1]
    for arm in range(1, data.compared):
        distance = np.abs(so_far[arm] - so_far[0]) @ np.diff(entered[order])
        error = entered.std() * np.sqrt(shares[arm] @ shares[arm] + shares[0] @ shares[0])
        yield Reading("calendar_time", distance, data.arms[arm], 3.5 * error)


def one_person(result: Inference, weights: Array, group: int = 0) -> Iterator[Reading]:
    """Yield one person's pull on a difference, in its standard errors without the few who pull the most.

    With one group, its mean takes the place of the difference.
    """
    data, estimator = result.data, result.estimator
    effect, cost = data.effect_and_cost
    judged = {}
    if estimator.follows_each_cost:
        judged["one_person_cost"] = (1, cost)
    if not data.has_life_years and affected(estimator, effect, group).min() >= _FEWEST_TO_JUDGE:
        judged["one_person_effect"] = (0, effect)
    units = data.sampling_unit
    sizes = [np.count_nonzero(np.bincount(units, row)) for row in estimator.by_arm(np.abs(weights))]

    def against_reference(by_arm: Array, arm: int) -> Array:
        return by_arm[arm] - by_arm[0] if arm else by_arm[0]

    for name, (index, outcome) in judged.items():
        contributions, means = _contributions(result, weights, outcome), result.means.value[group, :, index]
        for arm in range(1, data.compared) if data.compares else [0]:
            if min(sizes[arm], sizes[0]) < _FEWEST_TO_JUDGE:
                continue
            pulls = np.abs(np.bincount(units, against_reference(contributions, arm)))
            extreme = np.isin(units, np.argpartition(pulls, -_SET_ASIDE)[-_SET_ASIDE:])
            rest = _contributions(result, weights * ~extreme, outcome)
            # Where everyone has one price there is no error, and a trifle must not count as infinitely many.
            least = 0.01 * np.abs(means[[0, arm]]).max()
            error = max(float(np.linalg.norm(np.bincount(units, against_reference(rest, arm)))), least)
            matters = pulls.max() > 0.1 * abs(against_reference(means, arm))
            value = pulls.max() / error if error else 0.0
            yield Reading(name, value, data.arms[arm], can_fail=bool(matters), size=pulls.max())
