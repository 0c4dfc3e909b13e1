"""One arm's people, weighted to stand for the target, and weighted again each time that some are censored.

At every step the people who go on get inverse-probability weights, and a ridge regression of the outcome on what is
then known corrects what those leave unbalanced. The correction is linear in the outcome, so it is kept as a further
weight, δ. One set of signed weights then gives every mean and the whole distribution, doubly robustly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.outcome import Outcome
from claims_ce.estimation.inputs.spans import Spans

_MOST_LEVERAGE = 0.9
_CAUTION = 2.0  # Over √n, the variance below which a direction is mostly left alone when people are censored.


@dataclass(frozen=True)
class Losses:
    """Who is censored when, before an outcome is settled, and how likely that was. Arrays have a row for everyone."""

    spans: Spans
    time: Array
    complete: Array
    hazards: Array  # of censoring, in each span
    seen: Array | None  # how many periods have ended when each span starts


class _Ridge:
    """A weighted ridge regression on terms `x`, with an intercept that is not penalized. Weights add up to 1."""

    def __init__(self, x: Array, weights: Array, total_gap: float, gaps: Array, caution: float = 0.0) -> None:
        """The gaps are what the weighted people lack, in number and in each term, to stand for those before them."""
        self.weights, self.centre = weights, x @ weights
        centred = x - self.centre[:, None]
        covariance = (centred * weights) @ centred.T
        # As from a prior under which the terms explain half of the variance, for 1 / Σ weights² people.
        penalty = max(np.trace(covariance), 1.0) * (weights @ weights) + caution * np.linalg.norm(weights)
        self._inverse = np.linalg.inv(covariance + penalty * np.eye(len(x)))
        self.correction = weights * (total_gap + ((gaps - total_gap * self.centre) @ self._inverse) @ centred)
        leverage = weights * (1 + np.einsum("ij,ij->j", self._inverse @ centred, centred))
        self.left_out = 1 / (1 - np.minimum(leverage, _MOST_LEVERAGE))  # times a residual, as if fitted without it

    def fit(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The intercept and the slopes of each row of `y`."""
        means = y @ self.weights
        slopes = ((y * self.weights) @ x.T - np.outer(means, self.centre)) @ self._inverse
        return means - slopes @ self.centre, slopes

    def residuals(self, x: Array, y: Array) -> Array:
        intercepts, slopes = self.fit(x, y)
        residuals = y - slopes @ x
        residuals -= intercepts[:, None]
        return residuals


@dataclass(frozen=True)
class _Step:
    span: int
    start: int  # The people are in order of follow-up, so those at risk are the ones from here on.
    ridge: _Ridge
    gain: Array  # 1 / P(not censored in the span), and 0 for the censored


def _capped(odds: Array) -> Array:
    """Weights that add up to 1. Nobody weighs over √n log(n) / 5 times an even share, which does no harm as n grows."""
    people = len(odds)
    weights = np.minimum(odds / odds.sum(), max(5.0, np.sqrt(people) * np.log(people) / 5) / people)
    return weights / weights.sum()


class Calibration:
    def __init__(self, people: Array, odds: Array, target: Array, x: Array, losses: Losses | None) -> None:
        """`people` are the arm's, and `odds` their P(target) / P(arm). `target` weighs everyone, and adds up to 1.

        The people come in order of the time of their `losses`.
        """
        self.people, self.target, self._everyone, self._losses = people, target, x, losses
        self._x = np.empty((len(x) + (len(losses.spans.names) if losses else 0), len(people)))
        self._x[: len(x)] = x.take(people, axis=1)
        plain = _capped(np.maximum(odds, 1e-100))
        self._first = _Ridge(self._x[: len(x)], plain, 0.0, x @ target - self._x[: len(x)] @ plain)
        self.arm_weights = plain + self._first.correction
        self.weights = self.arm_weights.copy()  # of each complete outcome
        # Period by person: the further weight of each amount, by which what the censored had so far counts.
        self._seen_in_part = np.zeros((0 if losses is None or losses.seen is None else losses.seen[-1], len(people)))
        self.unfollowed = 0.0  # the share of the target that the regressions alone carry to the end
        self._steps = list(self._follow(losses, plain)) if losses else []

    def _terms(self, span: int, start: int) -> Array:
        assert self._losses
        spans = self._losses.spans
        self._x[len(self._everyone) :, start:] = spans.x.take(spans.first_row[self.people[start:]] + span, axis=1)
        return self._x[:, start:]

    def _follow(self, losses: Losses, plain: Array) -> Iterator[_Step]:
        """Some people have almost no chance of being followed, as when the year of entry is a covariate.

        The last few of them must not stand for all the rest. So a censoring weight is capped at ⁴√n times the usual
        one, and the regression leans on no direction in which few people are left.
        """
        time, complete = losses.time[self.people], losses.complete[self.people]
        gained, limit = np.ones(len(plain)), max(3.0, len(plain) ** 0.25)
        for span, (cut, end) in enumerate(zip(losses.spans.cuts, [*losses.spans.cuts[1:], np.inf], strict=True)):
            start = int(np.searchsorted(time, cut, "right"))
            at_risk, weights, base = self.people[start:], self.weights[start:], plain[start:]
            stays = complete[start:] | (time[start:] > end)
            if stays.all():
                continue
            limit *= len(stays) / stays.sum()
            gain = np.clip(limit / gained[start:], 1, np.exp(losses.hazards[at_risk, span])) * stays
            gained[start:] *= gain
            # The censored were alive when they left, so someone who died stands only for those who left earlier.
            standing = base * stays * np.searchsorted(time[start:][~stays], time[start:])
            lost, x = weights * (1 - gain), self._terms(span, start)
            ridge = _Ridge(x, standing / standing.sum(), lost.sum(), x @ lost, _CAUTION)
            if losses.seen is not None and losses.seen[span]:
                self._seen_in_part[losses.seen[span] - 1, start:] += lost - ridge.correction
            weights += ridge.correction - lost
            yield _Step(span, start, ridge, gain)
        self.unfollowed = 1 - float(plain @ gained)
        np.cumsum(self._seen_in_part[::-1], axis=0, out=self._seen_in_part[::-1])

    def mean(self, outcome: Outcome) -> float:
        mean = float(outcome.values.take(self.people) @ self.weights)
        if outcome.history is not None and (periods := len(self._seen_in_part)):
            mean += float(np.einsum("ip,pi->", outcome.history[self.people, :periods], self._seen_in_part))
        return mean

    def influence(self, y: Array, histories: Sequence[Array | None] = ()) -> tuple[Array, Array]:
        """What each person adds to the error of the mean of each row of `y`, which is overwritten.

        It has a part for the arm's people, and one for the target's: their weight times a prediction less its mean.
        Gives the first, and that prediction's slopes. The rows may have `histories`, of everyone by period.
        """
        own, counted = np.zeros_like(y), 0
        accrued = np.zeros((len(histories), y.shape[1]))  # in the first `counted` periods
        for step in reversed(self._steps):
            assert self._losses
            ahead = values = y[:, step.start :]
            if histories and self._losses.seen is not None:
                seen = int(self._losses.seen[step.span])
                for so_far, history in zip(accrued, histories, strict=True):
                    if history is not None:
                        between = history[self.people, min(seen, counted) : max(seen, counted)].sum(axis=1)
                        so_far += between if seen > counted else -between
                ahead, counted = values - accrued[:, step.start :], seen
            residuals = step.ridge.residuals(self._terms(step.span, step.start), ahead)
            own[:, step.start :] += residuals * (step.ridge.correction * step.ridge.left_out)
            residuals *= (step.gain - 1) * step.ridge.left_out
            values += residuals
        x, left_out = self._x[: len(self._everyone)], self._first.left_out
        intercepts, slopes = self._first.fit(x, y)
        y -= slopes @ x
        y -= intercepts[:, None]
        y *= self.arm_weights * left_out - self.target[self.people] * (left_out - 1)
        own += y
        return own, slopes
