"""Inverse-probability-of-censoring weights, 1 / P(C ≥ t), from stratified Kaplan-Meier or Cox (Breslow ties).

On a tied day deaths leave the risk set before censorings. Each stratum's censoring times are laid end to end on one
grid, and each row of the design is at risk over a range of that grid, so a refit needs no sorting.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.models.newton import Fit, maximize, nudge, solve

_MAX_HAZARD = 50.0


@dataclass(frozen=True)
class CensoringFit:
    fit: Fit
    hazard: Array  # cumulative baseline hazard along the grid, starting from 0
    risk: Array  # relative risk of each row


class CensoringModel:
    def __init__(
        self,
        data: Data,
        stratum: Array,
        terms: list[str],
        x: Array,
        rows: tuple[Array, Array] | None = None,
        product_limit: bool = False,
    ) -> None:
        """`x` has a column per person, or with time-varying covariates one for each (person, period) of `rows`."""
        self.data, self.terms, self.product_limit, self.stratum = data, terms, product_limit, stratum
        self.x = x - x.mean(axis=1, keepdims=True)
        self.varying = rows is not None
        self.person: Array = rows[0] if rows else np.arange(data.size)
        self.period: Array = rows[1] if rows else np.zeros(data.size, int)
        self.start, self.stop = np.zeros(len(self.person)), data.time[self.person]
        if rows:
            assert data.period_starts is not None
            self.start = data.period_starts[self.period]
            self.stop = np.minimum(self.stop, data.period_ends[self.period])
        last = self.stop == data.time[self.person]
        self.censored = last & ~data.complete[self.person]
        self.dies = last & data.died_in_horizon[self.person]

        self._times = np.unique(data.time[~data.complete])
        strata = stratum[self.person]
        self._grid = np.unique(self._key(strata, self.stop, "left")[self.censored])
        self.first = self._position(strata, self.start, "right")
        self.before = self._position(strata, self.stop, "left")
        self.last = np.where(self.dies, self.before, self._position(strata, self.stop, "right"))
        self._enters_late = bool(self.first.any())

    def _key(self, strata: Array, times: Array, side: str) -> Array:
        return strata * (len(self._times) + 1) + np.searchsorted(self._times, times, side)  # type: ignore[call-overload]

    def _position(self, strata: Array, times: Array, side: str) -> Array:
        """The grid index past the stratum's censoring times that are before (left) or up to (right) each time."""
        return np.searchsorted(self._grid, self._key(strata, times, side))

    def risk_sums(self, values: Array) -> Array:
        """Each row of `values` summed over the risk set at each censoring time."""
        size, first, last = len(self._grid) + 1, self.first, self.last
        changes = np.array([np.bincount(last, row, size) for row in values]).reshape(len(values), size)
        if self._enters_late:
            changes -= np.array([np.bincount(first, row, size) for row in values]).reshape(len(values), size)
        return np.cumsum(changes[:, :0:-1], axis=1)[:, ::-1]

    def fit(self, counts: Array, full: Fit | None) -> CensoringFit:
        weights = counts.take(self.person)
        x, first, last = self.x, self.first, self.last
        events = weights * self.censored
        totals = np.bincount(last, events, len(self._grid) + 1)[1:]
        observed = x @ events

        def steps(risk: Array) -> tuple[Array, Array]:
            at_risk = np.where(totals > 0, self.risk_sums(risk[None])[0], 1.0)
            return totals / at_risk, at_risk

        def exposure(risk: Array, increments: Array) -> Array:
            hazard = np.append(0.0, np.cumsum(increments))
            return risk * (hazard.take(last) - hazard.take(first) if self._enters_late else hazard.take(last))

        def gradient(beta: Array) -> Array:
            risk = weights * np.exp(beta @ x)
            return observed - x @ exposure(risk, steps(risk)[0])

        def objective(beta: Array) -> tuple[float, Array, Array]:
            risk = weights * np.exp(beta @ x)
            increments, at_risk = steps(risk)
            exposed = x * exposure(risk, increments)
            means = self.risk_sums(x * risk) * (np.sqrt(totals) / at_risk)
            value = observed @ beta - totals @ np.log(at_risk)
            return value, observed - exposed.sum(axis=1), exposed @ x.T - means @ means.T

        def movement(step: Array) -> float:
            return float(np.ptp(step @ x))

        fit = Fit(full.beta if full else np.zeros(len(x)))
        if len(x) and totals.any():
            fit = nudge(gradient, movement, full) or maximize(objective, fit.beta, movement, full)
        risk = np.exp(fit.beta @ x)
        increments, _ = steps(weights * risk)
        if self.product_limit:
            increments = -np.log1p(-np.minimum(increments, 1 - 1e-12))
        return CensoringFit(fit, np.append(0.0, np.cumsum(increments)), risk)

    def proportional_hazards_test(self, fitted: CensoringFit) -> float:
        """The p-value of Grambsch and Therneau's score test for terms x × g(t), with g the rank of the time."""
        x, first, last = self.x, self.first, self.last
        totals = np.bincount(last, self.censored, len(self._grid) + 1)[1:]
        rank = self._grid % (len(self._times) + 1) / len(self._times) - 0.5
        at_risk = self.risk_sums(fitted.risk[None])[0]
        means = self.risk_sums(x * fitted.risk) / at_risk

        def information(times: Array) -> Array:
            hazard = np.append(0.0, np.cumsum(times * totals / at_risk))
            return (x * (fitted.risk * (hazard[last] - hazard[first]))) @ x.T - (means * (times * totals)) @ means.T

        score = x[:, self.censored] @ rank[last[self.censored] - 1] - means @ (rank * totals)
        plain, crossed, timed = (information(rank**power) for power in range(3))
        variance = timed - crossed @ np.array([solve(plain, column)[0] for column in crossed]).T
        return float(special.chdtrc(len(x), max(score @ solve(variance, score)[0], 0.0)))

    def weights(self, fitted: CensoringFit) -> Array:
        """1 / P(C ≥ min(S, τ)) for people with complete follow-up, and 0 for the rest."""
        ends = (
            np.where(self.stop == self.data.time[self.person], self.before, self.last) if self.varying else self.before
        )
        hazard = fitted.risk * (fitted.hazard[ends] - fitted.hazard[self.first])
        if self.varying:
            hazard = np.bincount(self.person, hazard, self.data.size)
        return np.exp(np.minimum(hazard, _MAX_HAZARD)) * self.data.complete

    @cached_property
    def _period_limits(self) -> tuple[Array, Array]:
        """Person by period: the grid index of the period's end, and 1 where the period is complete."""
        data = self.data
        ends = self._position(self.stratum[:, None], np.minimum(data.time[:, None], data.period_ends), "left")
        return ends, data.complete[:, None] | (data.time[:, None] >= data.period_ends)

    def period_weights(self, fitted: CensoringFit, people: Array) -> Array:
        """The same for these people, by period: one is complete for whoever dies or is followed through it."""
        ends, known = self._period_limits
        if self.varying:
            whole, partial = np.zeros((2, *ends.shape))
            whole[self.person, self.period] = fitted.risk * (fitted.hazard[self.last] - fitted.hazard[self.first])
            partial[self.person, self.period] = fitted.risk * (fitted.hazard[self.before] - fitted.hazard[self.first])
            hazard = (np.cumsum(whole, axis=1) - whole + partial).take(people, axis=0)
        else:
            hazard = fitted.hazard.take(ends.take(people, axis=0), mode="clip")
            if self._enters_late:
                hazard -= fitted.hazard[self.first[people], None]
            hazard *= fitted.risk[people, None]
        np.exp(np.minimum(hazard, _MAX_HAZARD, out=hazard), out=hazard)
        hazard *= known.take(people, axis=0)
        return hazard
