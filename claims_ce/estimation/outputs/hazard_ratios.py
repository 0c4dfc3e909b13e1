"""Marginal hazard ratios: those that a Cox model would give if the target population had each arm and nobody left.

The method's weights give each arm's distribution of the time to an event, up to the horizon. lifelines fits the Cox
model to those distributions. To first order its error is that of the arms' mean score residuals.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas
import polars as pl
from scipy import special

from claims_ce.estimation.core.estimator import Estimator
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.follow_up import seen_until
from claims_ce.estimation.uncertainty.inference import Inference, degrees_of_freedom
from claims_ce.study.selections import DEATH

IN_WORDS = (
    "Cox, with the arm as its only term, on each arm's distribution of the time to the event under the weights for "
    "treatment and censoring"
)
_MOST_TIMES = 50  # The events are grouped at so many of their quantiles. Efron's rule for ties makes up for that.
_LARGEST_ROW = 0.002  # of both arms together. That rule goes by rows, so a group has one for each such share.


def hazard_ratio_table(result: Inference, arm_weights: Array, seed: int) -> pl.DataFrame:
    """Return a row for each event and compared arm. Its numbers are missing if either arm has no event."""
    estimator, data, rows = result.estimator, result.data, []
    for name, view, time, has_event in _events(estimator):
        weights = estimator.outcome_weights(result.fitted, arm_weights, view)
        # The last group has those who reach the end without the event.
        edges = np.unique(np.quantile(time[has_event], np.linspace(0, 1, _MOST_TIMES + 1), method="inverted_cdf"))
        group = np.where(has_event, np.searchsorted(edges, time), len(edges))
        shares = np.array([_shares(group, row, len(edges) + 1) for row in weights])
        sizes = np.ones(data.compared) if estimator.adjusts else data.members.sum(axis=1)
        events = np.bincount(data.arm, has_event, data.compared)
        for arm in range(1, data.compared):
            pair = [0, arm]
            masses = shares[pair] * (sizes[pair] / sizes[pair].sum())[:, None]
            log_ratio, margin = _fitted(masses), np.nan
            if np.isfinite(log_ratio) and len(result.means.replicates):
                values = np.zeros(weights.shape)
                values[pair] = _influences(masses, log_ratio)[:, group]
                error = estimator.error_of_sum(weights, view, values, seed)
                margin = error * _critical_value(estimator, events[pair].min(), result.means.level)
            rows.append((name, data.arms[arm], data.arms[0], *np.exp(log_ratio + np.array([0, -margin, margin]))))
    return pl.DataFrame(rows, ["outcome", "arm", "reference", "estimate", "lower", "upper"], orient="row")


def _events(estimator: Estimator) -> Iterator[tuple[str, Data, Array, Array]]:
    """Yield each event that anyone has: its name, its follow-up, each person's time, and whether they have it then."""
    data = estimator.data
    timed = [each for each in (data.named_effect, *data.outcomes) if each and each.kind == "time"]
    if DEATH not in (each.name for each in timed) and (data.has_life_years or estimator.life_years):
        last = seen_until(data)  # Everyone who is alive then counts alike.
        view = data if last == np.inf else estimator.until_settled(np.where(data.time >= last, last, np.inf))
        if (died := data.died_in_horizon & (data.time <= last)).any():
            yield DEATH, view, data.time, died
    for outcome in timed:
        view = estimator.until_settled(outcome.settled)
        if (has_event := view.complete & (outcome.values < data.horizon * (1 - 1e-9))).any():
            yield outcome.name, view, outcome.values, has_event


def _shares(group: Array, weights: Array, count: int) -> Array:
    """Return the share of an arm in each group. Corrected weights can be negative, so their sum is made to rise."""
    so_far = np.maximum.accumulate(np.cumsum(np.bincount(group, weights, count)).clip(0, 1))
    return np.diff(so_far, prepend=0.0)


def _fitted(masses: Array) -> float:
    """Return the log hazard ratio of the second row against the first, or NaN if it has no finite estimate."""
    from lifelines import CoxPHFitter, exceptions

    arm, group = np.nonzero(masses > 1e-12)
    has_event = group < masses.shape[1] - 1
    # Each arm needs an event while the other is still at risk, and somebody must outlast somebody.
    overlaps = all((has_event & (arm == one) & (group <= group[arm != one].max())).any() for one in (0, 1))
    if not overlaps or group.min() == group.max():
        return np.nan
    copies = np.where(has_event, np.ceil(masses[arm, group] / _LARGEST_ROW), 1).astype(int)
    columns = {"arm": arm, "time": group + 1, "event": has_event, "weight": masses[arm, group] / copies / _LARGEST_ROW}
    rows = pandas.DataFrame({name: np.repeat(values, copies) for name, values in columns.items()})
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about its own intervals, which are not used.
            return float(CoxPHFitter().fit(rows, "time", "event", weights_col="weight", batch_mode=True).params_["arm"])
    except exceptions.ConvergenceError:
        return np.nan


def _influences(masses: Array, log_ratio: float) -> Array:
    """Return, by arm and group, how far the log ratio moves when a share of that arm is moved into that group.

    That is Cox's score residual over the information, times the arm's size.
    """
    ratio, is_arm = np.array([[1.0], [np.exp(log_ratio)]]), np.array([[0.0], [1.0]])
    is_event = np.arange(masses.shape[1]) < masses.shape[1] - 1
    # A group's events come evenly through it, so half of them are at risk on average.
    risk = ratio * (np.cumsum(masses[:, ::-1], axis=1)[:, ::-1] - masses * is_event / 2)
    total = np.maximum(risk.sum(axis=0), 1e-100)
    events, expected = masses.sum(axis=0) * is_event, risk[1] / total
    steps = ratio * (is_arm - expected) * events / total
    residuals = is_event * (is_arm - expected) - np.cumsum(steps, axis=1) + steps / 2
    return masses.sum(axis=1, keepdims=True) * residuals / (events @ (expected * (1 - expected)))


def _critical_value(estimator: Estimator, events: float, level: float) -> float:
    """Return a t quantile, since an error is uncertain if it rests on few events, and too small on few clusters."""
    clusters = np.inf if estimator.data.cluster is None else degrees_of_freedom(estimator)
    return float(special.stdtrit(min(2 * max(events, 1), clusters), (1 + level) / 2) * np.sqrt(1 + 1 / clusters))
