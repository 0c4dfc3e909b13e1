"""The rates at which cost or QALYs build up past the horizon, fitted to the last part of follow-up.

In each arm a year alive has three parts: one in proportion to the person's expected spending at their age, one that is
the same for everyone, and one for the last six months of life. Their sizes come from least squares, so the model of a
sum of costs is the sum of their models. Expected spending is a Poisson regression of the amounts that were paid, by
statsmodels, which no price can move.
"""

import numpy as np
from statsmodels.genmod.families import Poisson
from statsmodels.genmod.generalized_linear_model import GLM

from claims_ce.estimation.inputs.data import Array, Data, discounted, stride_for
from claims_ce.estimation.models.later_mortality import LaterMortality
from claims_ce.estimation.models.penalties import PRIOR_STEP, with_prior_rows

LAST_PHASE = 0.5  # years
PARTS = 3
_MOST_BINS = 4
_AGE_UNIT, _MOST_GROWTH = 8.0, np.log(3)  # Age changes later spending by at most this ratio, up or down.
_PENALTY = 30.0  # on age and the covariate terms


class LaterRates:
    def __init__(self, data: Data, mortality: LaterMortality, covariates: Array, first_period: int) -> None:
        """Fit to the people of the model of mortality. `covariates` has a row for each term that is not of age."""
        assert data.period_starts is not None
        self.data, self.people = data, mortality.people
        periods = np.arange(first_period, len(data.period_starts))
        self._bins = periods[:: stride_for(len(periods), _MOST_BINS)]
        edges, time = np.append(data.period_starts[self._bins], data.horizon), data.time[self.people, None]
        self._first, self._last = np.minimum(edges[:-1], time), np.minimum(edges[1:], time)
        alive = self._last - self._first
        dying = self._years_dying(mortality)
        self.level, self._growth = self._expected_spending(covariates, alive.sum(axis=1), dying.sum(axis=1))
        spending = self.level[self.people, None] * self.by_age((self._first + self._last) / 2)
        self._x = np.stack([alive * spending, alive, dying], axis=-1)
        self.rows = [np.flatnonzero(data.arm[self.people] == arm) for arm in range(data.compared)]
        scale = np.divide(1, np.sqrt(alive), out=np.zeros_like(alive), where=alive > 0)
        # For each arm, the matrix that turns its people's amounts into the sizes of the parts.
        self._solvers = [
            np.linalg.pinv((self._x[rows] * scale[rows, :, None]).reshape(-1, PARTS), rcond=1e-6) * scale[rows].ravel()
            for rows in self.rows
        ]

    def _years_dying(self, mortality: LaterMortality) -> Array:
        """Return the years of each bin that lie in the last phase of life: as expected, for those not seen to die."""
        since = self.data.time[self.people, None] - LAST_PHASE
        first, last = (np.clip(each - since, 0, LAST_PHASE) for each in (self._first, self._last))
        expected = np.minimum(mortality.hazard_at_end[:, None] * (first + last) / 2, 1)
        return (last - first) * np.where(self.data.died_in_horizon[self.people, None], 1, expected)

    def _expected_spending(self, covariates: Array, years: Array, dying: Array) -> tuple[Array, float]:
        """Return everyone's relative spending at the horizon, and how much its log grows in a year of age."""
        data, is_seen = self.data, years > 0
        people, years, dying = self.people[is_seen], years[is_seen], dying[is_seen]
        assert data.history_as_paid is not None and data.age is not None
        amounts = self._binned(data.history_as_paid, 0.0)[is_seen].sum(axis=1).clip(0)
        amounts = np.minimum(amounts, np.quantile(amounts, 0.999))
        if not amounts.any():
            return np.ones(data.size), 0.0
        x = np.vstack([(data.age - data.age.mean()) / _AGE_UNIT, covariates])
        terms = np.vstack([x[:, people], dying / years, data.arm[people] == np.arange(1, data.compared)[:, None]])
        prior = np.append(np.full(len(x), _PENALTY), np.ones(len(terms) - len(x))) / PRIOR_STEP**2
        counts, exposure = np.append(amounts * years.sum() / amounts.sum(), prior), np.append(years, prior)
        model = GLM(counts, with_prior_rows(terms), Poisson(), exposure=exposure, hasconst=True)
        fit = model.fit(np.zeros(len(terms) + 1), method="minimize", min_method="trust-exact", max_start_irls=0)
        slopes = fit.params[1 : len(x) + 1]
        return np.exp(slopes @ x), float(slopes[0] / _AGE_UNIT)

    def by_age(self, times: Array) -> Array:
        """Return expected spending at these times, relative to that at the horizon."""
        return np.exp(np.clip(self._growth * (times - self.data.horizon), -_MOST_GROWTH, _MOST_GROWTH))

    def _binned(self, history: Array, rate: float) -> Array:
        """Return the fitted people's amounts by bin, as they were before they were discounted at this rate."""
        amounts = np.add.reduceat(history, self._bins, axis=1)[self.people]
        worth = discounted(self._last, rate) - discounted(self._first, rate)
        return np.divide(amounts * (self._last - self._first), worth, out=np.zeros_like(amounts), where=worth > 0)

    def fit(self, history: Array, rate: float) -> tuple[Array, Array]:
        """Return the sizes of the parts by arm, and the residuals by fitted person and bin."""
        residuals, sizes = self._binned(history, rate), np.empty((len(self.rows), PARTS))
        for arm, rows in enumerate(self.rows):
            sizes[arm] = self._solvers[arm] @ residuals[rows].ravel()
            residuals[rows] -= self._x[rows] @ sizes[arm]
        return sizes, residuals

    def influence(self, residuals: Array, gradients: Array) -> Array:
        """Return what each fitted person adds to the error of an estimate with these gradients, by arm and part."""
        found = np.zeros(len(self.people))
        for rows, solver, gradient in zip(self.rows, self._solvers, gradients, strict=True):
            found[rows] = ((gradient @ solver).reshape(len(rows), -1) * residuals[rows]).sum(axis=1)
        return found

    def personal_ratios(self, sizes: Array, residuals: Array, arm: int, survivors: Array) -> Array:
        """Return how many times their expected amounts these people go on having.

        That is as far as their own amounts differed from the model, times the share of such a gap that persists.
        """
        rows, half = np.searchsorted(self.people, survivors), len(self._bins) // 2
        expected = (self._x[rows] @ sizes[arm]).sum(axis=1)
        early, late = residuals[rows, :half].sum(axis=1), residuals[rows, half:].sum(axis=1)
        gaps = early + late
        if not (gaps.any() and expected.mean() > 0):
            return np.ones(len(rows))
        persisting = np.clip(4 * (early @ late) / (gaps @ gaps), 0, 1)
        return np.maximum(1 + np.sqrt(persisting) * gaps / np.maximum(expected, expected.mean() / 4), 0)
