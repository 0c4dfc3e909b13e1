"""Finds the products and thresholds of covariates that the arm or an outcome depends on beyond the basis.

A term with score tests z₁ for the arm and z₂ for an outcome leaves a bias of about z₁ z₂ / √N standard errors. It is
added when z₁² + z₂² passes 2 log(tests), so a term that is missed leaves at most log(tests) / √N.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from claims_ce.estimation.inputs.basis import Basis, normal_scores, scaled, standardized
from claims_ce.estimation.inputs.data import Array, Data, stride_for
from claims_ce.estimation.inputs.follow_up import until_settled
from claims_ce.estimation.models.propensity import ridge_propensity

_MOST_PEOPLE = 50_000
_MOST_TERMS, _PEOPLE_PER_TERM = 20, 50
_MOST_FACTORS = 60
_SHORTLIST = 8  # products for each response, whose exact score is then taken
_THRESHOLDS = 30  # about how many independent tests a covariate's thresholds amount to


@dataclass(frozen=True)
class _Product:
    one: int
    other: int

    def values(self, x: Array) -> Array:
        return x[self.one] * x[self.other]

    def name(self, basis: Basis) -> str:
        return f"{basis.names[self.one]} × {basis.names[self.other]}"


@dataclass(frozen=True)
class _Threshold:
    term: int
    above: float

    def values(self, x: Array) -> Array:
        return 1.0 * (x[self.term] > self.above)

    def name(self, basis: Basis) -> str:
        return f"{basis.names[self.term]} in its top {self.values(basis.x).mean():.0%}"


def with_found_terms(basis: Basis, data: Data) -> Basis:
    """Add the term with the highest score test, and again, until none passes what chance gives."""
    if not basis.names:
        return basis
    people = np.arange(0, data.size, stride_for(data.size, _MOST_PEOPLE))
    for _ in range(min(_MOST_TERMS, data.size // _PEOPLE_PER_TERM)):
        x = basis.x.take(people, axis=1)
        residuals = _residuals(Basis(basis.names, x, basis.straight), data, people)
        found: list[_Product | _Threshold] = [*_products(x, residuals), *_thresholds(x[: basis.straight], residuals)]
        candidates = list(dict.fromkeys(found))
        values = np.array([standardized(each.values(x)) for each in candidates])
        new = _unexplained(values, x)
        by_arm, by_outcome = np.split(_scores(new @ residuals.T, new**2 @ residuals.T**2), [data.compared], axis=1)
        scores = (by_arm.max(axis=1) ** 2 + by_outcome.max(axis=1) ** 2) * (new.std(axis=1) > 0.01)
        factors = min(len(x), _MOST_FACTORS)
        tests = len(residuals) * (factors * (factors + 1) / 2 + _THRESHOLDS * basis.straight)
        if not scores.max() > 2 * np.log(tests):
            break
        best = candidates[int(np.argmax(np.round(scores, 6)))]
        basis = basis.extended([best.name(basis)], scaled(best.values(basis.x))[None])
    return basis


def _scores(totals: Array, squares: Array) -> Array:
    """Return |Σ r c| / √(Σ r² c²), which no single extreme cost can make large."""
    return np.abs(totals) / np.sqrt(squares + 1e-9)


def _unexplained(values: Array, x: Array) -> Array:
    x, values = (each - each.mean(axis=1, keepdims=True) for each in (x, values))
    return values - np.linalg.solve(x @ x.T + 1e-6 * np.eye(len(x)), x @ values.T).T @ x


def _residuals(basis: Basis, data: Data, people: Array) -> Array:
    """Return residuals by response and person: of each arm, then of the complete effects, costs and costs' ranks."""
    arm, complete = data.arm[people], until_settled(data, data.settled).complete[people]
    chances = ridge_propensity(data.arms, arm, basis).fitted_chances()[: data.compared]
    treatment = _unexplained((arm == np.arange(data.compared)[:, None]) - chances, basis.x)
    outcomes = np.zeros((3, len(people)))
    for rows in (np.flatnonzero(complete & (arm == each)) for each in range(data.compared)):
        if len(rows) > len(basis.x):
            effect, cost = data.effect[people[rows]], data.cost_as_paid[people[rows]]
            seen = np.array([standardized(each) for each in (effect, cost, normal_scores(cost))])
            outcomes[:, rows] = _unexplained(seen, basis.x.take(rows, axis=1))
    return without_exact_fits(np.vstack([treatment, outcomes]))


def without_exact_fits(residuals: Array) -> Array:
    """Return the residuals of standardized responses, with 0 for each row of which only rounding is left."""
    return residuals * (residuals.std(axis=1, keepdims=True) > 1e-4)


def _products(x: Array, residuals: Array) -> Iterator[_Product]:
    factors = np.arange(len(x))
    if len(x) > _MOST_FACTORS:  # The covariates themselves come first in the basis, and the terms found last.
        factors = np.append(factors[: _MOST_FACTORS - 10], factors[-10:])
    x, squares = x[factors], x[factors] ** 2
    one, other = np.triu_indices(len(x))
    for residual in residuals:
        scores = _scores((x * residual) @ x.T, (squares * residual**2) @ squares.T)[one, other]
        for index in np.argsort(-np.round(scores, 6), kind="stable")[:_SHORTLIST]:
            yield _Product(int(factors[one[index]]), int(factors[other[index]]))


def _thresholds(x: Array, residuals: Array) -> Iterator[_Threshold]:
    """Yield for each covariate where the residuals below and above differ the most, with over 1% on each side."""
    share = np.arange(1, x.shape[1]) / x.shape[1]
    for term, values in enumerate(x):
        order = np.argsort(values)
        ordered = values[order]
        indices = np.flatnonzero((np.diff(ordered) > 1e-9) & (share > 0.01) & (share < 0.99))
        if len(indices) > 1:
            below = np.cumsum(residuals[:, order], axis=1)[:, indices]
            gaps = np.abs(below) / (share * (1 - share))[indices] ** 0.5
            for index in indices[gaps.argmax(axis=1)]:
                yield _Threshold(term, float(ordered[index : index + 2].mean()))
