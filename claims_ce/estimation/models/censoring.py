"""Inverse-probability-of-censoring weights, 1 / P(C ≥ t), from stratified Kaplan-Meier or Cox (Breslow ties).

On a tied day deaths leave the risk set before censorings. Each stratum's censoring times are laid end to end on one
grid, and each row of the design is at risk over a range of that grid, so a refit needs no sorting.

With `product_limit`, a time at which a share q of those at risk leave has its hazard scaled by -log(1 - q) / q. With no
terms that is Kaplan-Meier. With terms it keeps the weights right when many leave on one day, as at the end of a year.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from claims_ce.estimation.inputs.data import Array, Data, in_blocks
from claims_ce.estimation.inputs.spans import Spans
from claims_ce.estimation.models.newton import Fit, finite_exp, maximize, quick_refit, solve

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
        spans: Spans | None = None,
        product_limit: bool = False,
        penalty: float = 0.0,
        leaving: Array | None = None,
    ) -> None:
        """`x` has the terms that are fixed for a person, and `spans` any that change. A row is a person or a span.

        `leaving` are those whose censoring is this model's, if not all. On a tied day the lost go before the stopped.
        """
        leaving = ~data.complete if leaving is None else leaving
        first_out = data.died_in_horizon | (~data.complete & ~data.stops & ~leaving)
        self.data, self.stratum, self.product_limit, self.penalty = data, stratum, product_limit, penalty
        self.spans = spans or Spans.at(np.zeros(1), data)
        self.terms, self.person = [*terms, *self.spans.names], self.spans.person
        self._one_row_each = len(self.person) == data.size
        self.fixed, self.varying = x - x.mean(axis=1, keepdims=True), self.spans.x
        self._centre = self.varying.mean(axis=1)
        last = self.limits()[1] == data.time[self.person]
        self.censored = last & leaving[self.person]
        self.dies = last & first_out[self.person]

        self._times = np.unique(data.time[leaving])
        self._grid = np.unique(self._key(stratum, data.time, "left")[leaving])
        at_cuts = self._position(np.arange(stratum.max() + 1)[:, None], np.append(self.spans.cuts, np.inf), "right")
        self._end = self._position(stratum, data.time, "left")
        leaves = np.where(first_out, self._end, self._position(stratum, data.time, "right"))
        self.first = at_cuts[stratum[self.person], self.spans.span]
        self.last = np.minimum(at_cuts[stratum[self.person], self.spans.span + 1], leaves[self.person])
        self._enters_late = bool(self.first.any())
        self._is_open: Array | bool = True  # for each row

    def until(self, view: Data) -> "CensoringModel":
        """Return the same model for follow-up that ends when an outcome is settled. Leaving later is no censoring."""
        model, settled = copy(self), view.complete[self.person]
        model.data, model._end = view, self._position(self.stratum, view.time, "left")
        model.last = np.where(settled, np.clip(model._end[self.person], self.first, self.last), self.last)
        model.censored = self.censored & ~settled
        model._is_open = self.spans.cuts[self.spans.span] < view.time[self.person]
        return model

    def limits(self) -> tuple[Array, Array]:
        """Return each row's start and stop. It is at risk from just after the one through the other."""
        cuts, span = np.append(self.spans.cuts, np.inf), self.spans.span
        return cuts[span], np.minimum(cuts[span + 1], self.data.time[self.person])

    @property
    def x(self) -> Array:
        """Return the whole design, term by row. The fit does without it."""
        return np.vstack([self.fixed.take(self.person, axis=1), self.varying - self._centre[:, None]])

    def _predictor(self, beta: Array) -> Array:
        fixed, varying = beta[: len(self.fixed)], beta[len(self.fixed) :]
        if self._one_row_each and not len(varying):
            return fixed @ self.fixed
        return (fixed @ self.fixed).take(self.person) + (varying @ self.varying - varying @ self._centre)

    def _risk(self, beta: Array) -> Array:
        """Return each row's relative risk, kept finite even for someone whom a resample left out."""
        return finite_exp(self._predictor(beta))

    def _by_person(self, values: Array) -> Array:
        return values if self._one_row_each else np.add.reduceat(values, self.spans.first_row, axis=-1)

    def _totals(self, values: Array) -> Array:
        """Return each term times the rows' values, summed."""
        return np.append(self.fixed @ self._by_person(values), self.varying @ values)

    def _products(self, weights: Array) -> Array:
        """Return each pair of terms times the rows' weights, summed."""
        fixed = (self.fixed * self._by_person(weights)) @ self.fixed.T
        varying = np.reshape([self._totals(weights * term) for term in self.varying], (-1, len(self.terms)))
        return np.vstack([np.hstack([fixed, varying[:, : len(fixed)].T]), varying])

    def _risk_totals(self, risk: Array) -> Array:
        """Return each term times the rows' risk, summed over the risk set at each censoring time."""
        if self._one_row_each:
            fixed = self.risk_sums(term * risk for term in self.fixed)
        else:
            rows, shape = np.append(self.spans.first_row, len(risk)), (self.data.size, len(self._grid) + 1)
            leaving, entering = (sparse.csr_array((risk, at, rows), shape).T for at in (self.last, self.first))
            people = np.ascontiguousarray(self.fixed.T)
            fixed = _from_the_end((leaving @ people - entering @ people).T)
        return np.vstack([fixed, self.risk_sums(term * risk for term in self.varying)])

    def _key(self, strata: Array, times: Array, side: str) -> Array:
        return strata * (len(self._times) + 1) + np.searchsorted(self._times, times, side)  # type: ignore[call-overload]

    def _position(self, strata: Array, times: Array, side: str) -> Array:
        """Return the grid index past the stratum's censoring times before (left) or up to (right) each time."""
        return np.searchsorted(self._grid, self._key(strata, times, side))

    def risk_sums(self, values: Iterable[Array]) -> Array:
        """Return each of `values` summed over the risk set at each censoring time."""
        size = len(self._grid) + 1
        changes = [
            np.bincount(self.last, row, size) - (np.bincount(self.first, row, size) if self._enters_late else 0.0)
            for row in values
        ]
        return _from_the_end(np.reshape(changes, (len(changes), size)))

    def fit(self, counts: Array, full: Fit | None) -> CensoringFit:
        weights = counts.take(self.person)
        first, last, penalty = self.first, self.last, self.penalty
        events = weights * self.censored
        totals = np.bincount(last, events, len(self._grid) + 1)[1:]
        observed = self._totals(events)
        centred = observed - np.append(np.zeros(len(self.fixed)), self._centre) * totals.sum()

        def steps(risk: Array) -> tuple[Array, Array]:
            at_risk = np.where(totals > 0, self.risk_sums([risk])[0], 1.0)
            return totals / at_risk, at_risk

        def exposure(risk: Array, increments: Array) -> Array:
            hazard = np.append(0.0, np.cumsum(increments))
            return risk * (hazard.take(last) - hazard.take(first) if self._enters_late else hazard.take(last))

        def gradient(beta: Array) -> Array:
            risk = weights * self._risk(beta)
            return observed - self._totals(exposure(risk, steps(risk)[0])) - penalty * beta

        def objective(beta: Array) -> tuple[float, Array, Array]:
            risk = weights * self._risk(beta)
            increments, at_risk = steps(risk)
            exposed = exposure(risk, increments)
            means = self._risk_totals(risk) * (np.sqrt(totals) / at_risk)
            value = centred @ beta - totals @ np.log(at_risk) - penalty * beta @ beta / 2
            products = self._products(exposed)
            information = products - means @ means.T + penalty * np.eye(len(beta))
            # Of a term that is the same for everyone at risk, only rounding is left.
            varies = np.diagonal(information) > 1e-12 * np.diagonal(products)
            information *= varies & varies[:, None]
            return value, observed - self._totals(exposed) - penalty * beta, information

        def movement(step: Array) -> float:
            return float(np.ptp(self._predictor(step)))

        fit = Fit(full.beta if full else np.zeros(len(self.terms)))
        if self.terms and totals.any():
            fit = quick_refit(gradient, movement, full) or maximize(objective, fit.beta, movement, full)
        risk = self._risk(fit.beta)
        increments, _ = steps(weights * risk)
        if self.product_limit:
            share = np.clip(steps(weights)[0], 1e-300, 1 - 1e-12)
            increments *= -np.log1p(-share) / share
        return CensoringFit(fit, np.append(0.0, np.cumsum(increments)), risk * self._is_open)

    def proportional_hazards_test(self, fitted: CensoringFit) -> float:
        """Return the p-value of Grambsch and Therneau's score test for terms x × g(t), with g the rank of the time."""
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
        """Return 1 / P(C ≥ min(S, τ)) for people with complete follow-up, and 0 for the rest."""
        hazard = self._by_person(fitted.risk * (fitted.hazard[self.last] - fitted.hazard[self.first]))
        return np.exp(np.minimum(hazard, _MAX_HAZARD)) * self.data.complete

    def _positions(self, times: Array) -> Array:
        """Return, by stratum and time, the grid index past the censoring times before that time."""
        return self._position(np.arange(self.stratum.max() + 1)[:, None], times, "left")

    def _hazards(self, fitted: CensoringFit, times: Array, positions: Array, people: Array) -> Array:
        """Return `hazards_before` for these people. The baseline only rises, so follow-up's end caps it."""
        hazard = fitted.hazard[positions].take(self.stratum[people], axis=0)
        np.minimum(hazard, fitted.hazard[self._end[people], None], out=hazard)
        if self._one_row_each:
            if self._enters_late:
                hazard -= fitted.hazard[self.first[people], None]
            hazard *= fitted.risk[people, None]
        else:
            # These matrices are by person and span. A span after the end of follow-up has no row, and so no risk.
            rows = self.spans.first_row[people, None] + np.arange(len(self.spans.cuts))
            risk = fitted.risk.take(rows, mode="clip") * (self.data.time[people, None] > self.spans.cuts)
            start, stop = (fitted.hazard[limit.take(rows, mode="clip")] for limit in (self.first, self.last))
            earlier = np.pad((risk * (stop - start)).cumsum(axis=1), ((0, 0), (1, 0)))
            span = np.searchsorted(self.spans.cuts, times, "left") - 1
            hazard = earlier[:, span] + risk[:, span] * (hazard - start[:, span])
        if hazard.max(initial=0) > _MAX_HAZARD:  # Looking is quicker than capping.
            np.minimum(hazard, _MAX_HAZARD, out=hazard)
        return hazard

    def hazards_before(self, fitted: CensoringFit, times: Array) -> Array:
        """Return -log P(C ≥ min(follow-up, time)) by person and time, along each person's own history."""
        positions, blocks = self._positions(times), in_blocks(np.arange(self.data.size), len(times))
        return np.vstack([self._hazards(fitted, times, positions, people) for people in blocks])

    @cached_property
    def _period_positions(self) -> Array:
        return self._positions(self.data.period_ends)

    def period_weights(self, fitted: CensoringFit, people: Array) -> Array:
        """Return these people's weights by period, with 0 for a period that is not complete."""
        weights = self._hazards(fitted, self.data.period_ends, self._period_positions, people)
        np.exp(weights, out=weights)
        weights *= self.data.complete_periods.take(people, axis=0)
        return weights


def _from_the_end(changes: Array) -> Array:
    return np.cumsum(changes[:, :0:-1], axis=1)[:, ::-1]
