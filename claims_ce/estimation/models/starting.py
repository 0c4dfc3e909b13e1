"""The daily chance of starting each treatment in a grace period, and the weights that make strategies of the arms.

Someone still untreated starts a treatment on day t with odds c(t) r(x) against starting nothing. The baseline c is free
to change every day. The ratio r is fitted to the covariates by statsmodels, anew in each of a few phases of the period.

Let F(t) be the chance of having started a treatment by day t had one lived, S(t) that of having started nothing, and G
the last day. Under that treatment, someone who starts it weighs 1 / F(G), and someone who dies or is lost untreated on
day t weighs (1 - F(t) / F(G)) / S(t). Under `none`, everyone untreated weighs 1 / S(t), on their last day.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.models.newton import Fit
from claims_ce.estimation.models.penalties import PRIOR_STEP, ridge_penalty, with_prior_rows
from claims_ce.study.treatment import UNTREATED

_MOST_PHASES = 4
_STARTS_IN_A_PHASE, _STARTS_FOR_A_TERM = 100, 10  # at least, of each compared treatment


@dataclass(frozen=True)
class StartModel:
    """The model once it is fitted. Both matrices are by compared arm and person."""

    terms: list[str]
    fit: Fit
    chances: Array  # of the arm by the end of the period, had one lived
    weights: Array


def fit_starts(data: Data, names: list[str], x: Array) -> StartModel:
    """Return the fitted model. `x` is by term and person, scaled, with no intercept."""
    assert data.start_day is not None
    has_started = np.isfinite(data.start_day)
    # The days on which someone was at risk and started nothing are the first so many.
    waited = np.minimum(data.start_day, np.minimum(data.days_followed, data.grace_days)).astype(np.intp)
    labels, arm = data.pooled_arms  # The arms that are not compared share one hazard.
    treatments = np.unique(arm[has_started])
    starts = [has_started & (arm == each) for each in treatments]
    fewest = min(int(is_start.sum()) for is_start, each in zip(starts, treatments, strict=True) if each < data.compared)

    progress, terms, coefficients, errors = _Progress(data, len(treatments), waited), [], [], []
    for first, stop in _phases(waited[has_started], fewest // max(_STARTS_IN_A_PHASE, _STARTS_FOR_A_TERM * len(x))):
        ratios = np.ones((len(treatments), data.size))
        for ratio, is_start, treatment in zip(ratios, starts, treatments, strict=True):
            in_phase = is_start & (waited >= first) & (waited < stop)
            if in_phase.any() and names and (waited > first).any():
                beta, error = _log_ratios(x, in_phase, waited, first, stop)
                ratio[:] = np.exp(beta @ x)
                terms += [f"{labels[treatment]}, days {first} to {stop - 1}: {name}" for name in names]
                coefficients += beta.tolist()
                errors += error.tolist()
        baselines = np.array([_baseline(*each, waited, first, stop) for each in zip(starts, ratios, strict=True)])
        for day in np.flatnonzero(baselines.any(axis=0)).tolist():
            progress.advance(first + day, baselines[:, day, None] * ratios)

    fit = Fit(np.array(coefficients), covariance=np.diag(np.square(errors)))
    return StartModel(terms, fit, *progress.by_arm(treatments.tolist()))


def _phases(start_days: Array, count: int) -> Iterator[tuple[int, int]]:
    """Yield each phase's first day and the day after its last. They hold about as many starts each."""
    count = min(max(count, 1), _MOST_PHASES)
    last_days = np.quantile(start_days, np.arange(1, count + 1) / count, method="inverted_cdf").astype(int)
    return pairwise([int(start_days.min()), *(np.unique(last_days) + 1).tolist()])


def _baseline(starts: Array, ratio: Array, waited: Array, first: int, stop: int) -> Array:
    """Return c for each day of a phase: its starts, over the sum of r among those who start nothing on that day."""
    passed = np.cumsum(np.bincount(waited, ratio, stop + 1)[::-1])[::-1][first + 1 : stop + 1]
    return np.bincount(waited[starts], minlength=stop)[first:stop] / np.maximum(passed, 1e-9)


def _log_ratios(x: Array, starts: Array, waited: Array, first: int, stop: int) -> tuple[Array, Array]:
    """Return the coefficients of log r in one phase, and their standard errors, by logistic regression.

    A person's days without a start are their failures, each counted in proportion to that day's baseline. The ridge
    penalty is a row for each term with as many successes as failures.
    """
    baseline = _baseline(starts, np.ones(len(waited)), waited, first, stop)
    baseline[waited.max() - first :] = 0  # Nobody waits through those days.
    shape = baseline / baseline.max() if baseline.any() else np.ones(len(baseline))
    failures = np.append(0.0, np.cumsum(shape))[np.clip(waited - first, 0, stop - first)]
    rows = np.flatnonzero(starts | (failures > 0))
    successes = np.append(starts[rows], np.full(len(x), 2 * ridge_penalty(x) / PRIOR_STEP**2))
    trials = successes + np.append(failures[rows], successes[len(rows) :])
    model = GLM(successes / trials, with_prior_rows(x[:, rows]), Binomial(), var_weights=trials, hasconst=True)
    start = np.append(np.log(starts.sum() / failures.sum()), np.zeros(len(x)))
    # Its default, reweighted least squares, takes several times the time and memory.
    fit = model.fit(start, method="minimize", min_method="trust-exact", max_start_irls=0)
    return fit.params[1:], fit.bse[1:]


class _Progress:
    """F and S for everyone, day by day, and as they stood on the last day of each person who left waiting."""

    def __init__(self, data: Data, treatments: int, waited: Array) -> None:
        self.data, self.left = data, np.flatnonzero(data.left_waiting)
        self.started, self.untreated = np.zeros((treatments, data.size)), np.ones(data.size)
        self.started_on_leaving, self.untreated_on_leaving = self.started[:, self.left], self.untreated[self.left]
        self.waited = waited[self.left]

    def advance(self, day: int, odds: Array) -> None:
        self.untreated /= 1 + odds.sum(axis=0)
        self.started += odds * self.untreated
        is_there = self.waited > day
        np.copyto(self.started_on_leaving, self.started[:, self.left], where=is_there)
        np.copyto(self.untreated_on_leaving, self.untreated[self.left], where=is_there)

    def by_arm(self, treatments: list[int]) -> tuple[Array, Array]:
        """Return the chances and the weights. `treatments` are the arms of the rows of F."""
        data, left = self.data, self.left
        chances, still_to_come = np.empty((data.compared, data.size)), np.ones((data.compared, len(left)))
        for arm, name in enumerate(data.compared_arms):
            if name == UNTREATED:
                chances[arm] = self.untreated
            else:
                chances[arm] = self.started[row := treatments.index(arm)]
                still_to_come[arm] -= self.started_on_leaving[row] / np.maximum(chances[arm, left], 1e-100)
        weights = data.members / np.maximum(chances, 1e-100)
        weights[:, left] = still_to_come / np.maximum(self.untreated_on_leaving, 1e-100)
        return chances, weights
