"""One arm's people, weighted to stand for the target, and weighted again each time that some are censored.

At every step the people who go on get inverse-probability weights, and a ridge regression of the outcome on what is
then known corrects what those leave unbalanced. The correction is linear in the outcome, so it is kept as a further
weight, δ. One set of signed weights then gives every mean and the whole distribution, doubly robustly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from claims_ce.estimation.inputs.data import Array, OutcomeData
from claims_ce.estimation.inputs.spans import Spans

_MOST_LEVERAGE = 0.9
_CAUTION = 2.0  # Over √n, the variance below which a direction is mostly left alone when people are censored.


@dataclass(frozen=True)
class CensoringHazards:
    """Who is censored when, before an outcome is settled, and how likely that was. Arrays have a row for everyone."""

    spans: Spans
    time: Array
    complete: Array
    hazards: Array  # of censoring, in each span
    periods_ended: Array | None  # how many periods have ended when each span starts


class Ridge:
    """A weighted ridge regression on terms `x`, with an intercept that is not penalized. Weights add up to 1."""

    def __init__(self, x: Array, weights: Array, total_gap: float, gaps: Array, caution: float = 0.0) -> None:
        """The gaps are what the weighted people lack, in number and in each term, to stand for those before them."""
        self.weights, self.centre = weights, x @ weights
        centred = x - self.centre[:, None]
        covariance = (centred * weights) @ centred.T
        # As from a prior under which the terms explain half of the variance, for 1 / Σ weights² people.
        self.penalty = max(np.trace(covariance), 1.0) * (weights @ weights) + caution * np.linalg.norm(weights)
        self._inverse = np.linalg.inv(covariance + self.penalty * np.eye(len(x)))
        self.correction = weights * (total_gap + ((gaps - total_gap * self.centre) @ self._inverse) @ centred)
        leverage = weights * (1 + np.einsum("ij,ij->j", self._inverse @ centred, centred))
        # A residual times this is what it would be in a fit without that person.
        self.leave_one_out = 1 / (1 - np.minimum(leverage, _MOST_LEVERAGE))

    def fit(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Return the intercept and the slopes of each row of `y`."""
        means = y @ self.weights
        slopes = ((y * self.weights) @ x.T - np.outer(means, self.centre)) @ self._inverse
        return means - slopes @ self.centre, slopes

    def residuals(self, x: Array, y: Array) -> Array:
        intercepts, slopes = self.fit(x, y)
        residuals = y - slopes @ x
        residuals -= intercepts[:, None]
        return residuals


@dataclass(frozen=True)
class CensoringStep:
    """The reweighting for one span in which somebody is censored."""

    span: int
    start: int  # The people are in order of follow-up, so those at risk are the ones from here on.
    periods_ended: int  # when the span starts; 0 if there are no periods
    ridge: Ridge
    inverse_chance: Array  # 1 / P(not censored in the span), and 0 for the censored


def _capped(odds: Array) -> Array:
    """Return weights that add up to 1. Nobody has over √n log(n) / 5 even shares, which does no harm as n grows."""
    people = len(odds)
    weights = np.minimum(odds / odds.sum(), max(5.0, np.sqrt(people) * np.log(people) / 5) / people)
    return weights / weights.sum()


class Calibration:
    def __init__(self, people: Array, odds: Array, target: Array, x: Array, censoring: CensoringHazards | None) -> None:
        """`people` are the arm's, and `odds` their P(target) / P(arm). `target` weighs everyone, and adds up to 1.

        `x` has everyone's terms at time zero. The people come in order of their time in `censoring`.
        """
        self.people, self.target, self.x, self._censoring = people, target, x, censoring
        # The arm's terms at time zero, followed by room for those of the history in one span.
        self._terms = np.empty((len(x) + (len(censoring.spans.names) if censoring else 0), len(people)))
        self._terms[: len(x)] = x.take(people, axis=1)
        uncorrected = _capped(np.maximum(odds, 1e-100))
        self.ridge = Ridge(self._terms[: len(x)], uncorrected, 0.0, x @ target - self._terms[: len(x)] @ uncorrected)
        self.arm_weights = uncorrected + self.ridge.correction
        self.weights = self.arm_weights.copy()  # of each complete outcome
        # Period by person: the further weight of each amount, by which what the censored had so far counts.
        periods = 0 if censoring is None or censoring.periods_ended is None else censoring.periods_ended[-1]
        self._period_weights = np.zeros((periods, len(people)))
        self.unfollowed = 0.0  # the share of the target that the regressions alone carry to the end
        self.steps = list(self._reweight(censoring, uncorrected)) if censoring else []

    def terms(self, span: int, start: int) -> Array:
        """Return what is known of the people from `start` on when a span begins. The next call overwrites it."""
        assert self._censoring
        spans = self._censoring.spans
        self._terms[len(self.x) :, start:] = spans.x.take(spans.first_row[self.people[start:]] + span, axis=1)
        return self._terms[:, start:]

    def _reweight(self, censoring: CensoringHazards, uncorrected: Array) -> Iterator[CensoringStep]:
        """Pass the weights of the censored on to those who stay, span by span, and yield each step.

        Some people have almost no chance of being followed, as when the year of entry is a covariate. The last few of
        them must not stand for all the rest. So a censoring weight is capped at ⁴√n times the usual one, and the
        regression leans on no direction in which few people are left.
        """
        time, complete, cuts = censoring.time[self.people], censoring.complete[self.people], censoring.spans.cuts
        censoring_weights, cap = np.ones(len(time)), max(3.0, len(time) ** 0.25)
        for span, (cut, end) in enumerate(pairwise([*cuts, np.inf])):
            start = int(np.searchsorted(time, cut, "right"))
            at_risk, weights = self.people[start:], self.weights[start:]
            stays = complete[start:] | (time[start:] > end)
            if stays.all():
                continue
            cap *= len(stays) / stays.sum()
            inverse = np.clip(cap / censoring_weights[start:], 1, np.exp(censoring.hazards[at_risk, span])) * stays
            censoring_weights[start:] *= inverse
            # The censored were alive when they left, so someone who died stands only for those who left earlier.
            stands_for = uncorrected[start:] * stays * np.searchsorted(time[start:][~stays], time[start:])
            lost, x = weights * (1 - inverse), self.terms(span, start)
            ridge = Ridge(x, stands_for / stands_for.sum(), lost.sum(), x @ lost, _CAUTION)
            periods_ended = 0 if censoring.periods_ended is None else int(censoring.periods_ended[span])
            if periods_ended:
                self._period_weights[periods_ended - 1, start:] += lost - ridge.correction
            weights += ridge.correction - lost
            yield CensoringStep(span, start, periods_ended, ridge, inverse)
        self.unfollowed = 1 - float(uncorrected @ censoring_weights)
        np.cumsum(self._period_weights[::-1], axis=0, out=self._period_weights[::-1])

    def mean(self, outcome: OutcomeData) -> float:
        mean = float(outcome.values.take(self.people) @ self.weights)
        if outcome.history is not None and (periods := len(self._period_weights)):
            mean += float(np.einsum("ip,pi->", outcome.history[self.people, :periods], self._period_weights))
        return mean

    def influence(self, y: Array, histories: Sequence[Array | None] = ()) -> tuple[Array, Array]:
        """Return what the arm's people add to the error of the mean of each row of `y`, and the regression's slopes.

        The target's people add their weight times that regression's prediction less its mean. The rows may have
        `histories`, of everyone by period. `y` is overwritten.
        """
        influence, counted = np.zeros_like(y), 0
        accrued = np.zeros((len(histories), y.shape[1]))  # in the first `counted` periods
        for step in reversed(self.steps):
            ahead = values = y[:, step.start :]
            if histories and (ended := step.periods_ended):
                for so_far, history in zip(accrued, histories, strict=True):
                    if history is not None:
                        between = history[self.people, min(ended, counted) : max(ended, counted)].sum(axis=1)
                        so_far += between if ended > counted else -between
                ahead, counted = values - accrued[:, step.start :], ended
            residuals = step.ridge.residuals(self.terms(step.span, step.start), ahead)
            influence[:, step.start :] += residuals * (step.ridge.correction * step.ridge.leave_one_out)
            residuals *= (step.inverse_chance - 1) * step.ridge.leave_one_out
            values += residuals
        x, leave_one_out = self._terms[: len(self.x)], self.ridge.leave_one_out
        intercepts, slopes = self.ridge.fit(x, y)
        y -= slopes @ x
        y -= intercepts[:, None]
        y *= self.arm_weights * leave_one_out - self.target[self.people] * (leave_one_out - 1)
        influence += y
        return influence, slopes
