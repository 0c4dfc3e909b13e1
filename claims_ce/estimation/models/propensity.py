"""The chance of each arm given the covariates, by multinomial logistic regression."""

import numpy as np

from claims_ce.estimation.inputs.basis import Basis
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.models.newton import Fit, Regression, maximize, quick_refit
from claims_ce.estimation.models.penalties import ridge_penalty

RARE = 1 / 20


class PropensityModel:
    """The `penalty` draws each arm's coefficients towards their mean over the arms, so no arm is special."""

    def __init__(self, arms: tuple[str, ...], arm: Array, names: list[str], x: Array, penalty: float = 0.0) -> None:
        self.arm, self.others, self.names = arm, len(arms) - 1, names
        self.terms = [f"{label}: {name}" for label in arms[1:] for name in names]
        self.regression = Regression(x)
        self.received = 1.0 * (self.arm == np.arange(1, self.others + 1)[:, None])
        slopes = np.diag(np.append(0.0, np.ones(len(x) - 1)))
        self.penalty = 2 * penalty * np.kron(np.eye(self.others) - 1 / len(arms), slopes)

    def chances(self, beta: Array, x: Array | None = None) -> Array:
        """Return the chances by arm and person."""
        x = self.regression.x if x is None else x
        odds = np.zeros((self.others + 1, x.shape[1]))
        np.matmul(beta.reshape(self.others, -1), x, out=odds[1:])
        odds -= odds.max(axis=0)
        np.exp(odds, out=odds)
        odds /= odds.sum(axis=0)
        return odds

    def fitted_chances(self) -> Array:
        """Return the chances by arm and person under the fit to everyone. With one group they are all 1."""
        ones = np.ones(len(self.arm))
        return self.chances(self.fit(ones, None).beta) if self.others else ones[None]

    def coefficients(self, beta: Array) -> Array:
        return np.concatenate([self.regression.coefficients(row) for row in beta.reshape(self.others, -1)])

    def fit(self, counts: Array, full: Fit | None) -> Fit:
        everyone = self.regression.x

        def slope(beta: Array) -> Array:
            return ((counts * (self.received - self.chances(beta)[1:])) @ everyone.T).ravel() - self.penalty @ beta

        def movement(step: Array) -> float:
            return float(np.abs(step.reshape(self.others, -1) @ everyone).max())

        if quick := quick_refit(slope, movement, full):
            return quick
        x, weights, arm = self.regression.present(counts, self.arm)
        terms, observed = len(x), arm * len(arm) + np.arange(len(arm))
        received = arm == np.arange(1, self.others + 1)[:, None]

        def objective(beta: Array) -> tuple[float, Array, Array]:
            chances = self.chances(beta, x)
            information = np.empty((self.others, terms, self.others, terms))
            for one in range(self.others):
                for two in range(one + 1):
                    curvature = weights * chances[one + 1] * ((one == two) - chances[two + 1])
                    information[one, :, two] = information[two, :, one] = (x * curvature) @ x.T
            gradient = (weights * (received - chances[1:])) @ x.T
            value, pull = weights @ np.log(chances.take(observed)), self.penalty @ beta
            return value - pull @ beta / 2, gradient.ravel() - pull, information.reshape(len(beta), -1) + self.penalty

        start = np.zeros((self.others, terms))
        sizes = np.bincount(self.arm, minlength=self.others + 1) + 1e-300
        start[:, 0] = np.log(sizes[1:] / sizes[0])
        # A chance that falls towards 0 belongs to an arm that nobody like that is in, so no weight depends on it.
        return maximize(objective, full.beta if full else start.ravel(), movement, full, enough=0.2)


def ridge_propensity(arms: tuple[str, ...], arm: Array, basis: Basis) -> PropensityModel:
    return PropensityModel(arms, arm, *basis.with_intercept, penalty=ridge_penalty(basis.x))


def rarity(data: Data, chances: Array, group: Array | None = None) -> Array:
    """Return, by compared arm and person, the chance of the arm over its share of everyone, or of the group."""
    sizes = np.bincount(data.arm, group)
    return chances[: data.compared] / (sizes[: data.compared, None] / sizes.sum())


def poor_overlap(data: Data, chances: Array, target: Array, group: Array | None = None) -> float:
    """Return the share of the target for whom a compared arm is 20 times rarer than overall."""
    return float(np.average(rarity(data, chances, group).min(axis=0) < RARE, weights=target))
