"""The chance of each arm given the covariates, by multinomial logistic regression."""

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.models.newton import Fit, Regression, maximize, nudge


class PropensityModel:
    def __init__(self, data: Data, names: list[str], x: Array) -> None:
        self.arm, self.others = data.arm, len(data.arms) - 1
        self.terms = [f"{arm}: {name}" for arm in data.arms[1:] for name in names]
        self.regression = Regression(x)
        self.received = 1.0 * (self.arm == np.arange(1, self.others + 1)[:, None])

    def chances(self, beta: Array, x: Array | None = None) -> Array:
        """Arm by person."""
        x = self.regression.x if x is None else x
        odds = np.zeros((self.others + 1, x.shape[1]))
        np.matmul(beta.reshape(self.others, -1), x, out=odds[1:])
        odds -= odds.max(axis=0)
        np.exp(odds, out=odds)
        odds /= odds.sum(axis=0)
        return odds

    def coefficients(self, beta: Array) -> Array:
        return np.concatenate([self.regression.coefficients(row) for row in beta.reshape(self.others, -1)])

    def fit(self, counts: Array, full: Fit | None) -> Fit:
        everyone = self.regression.x

        def slope(beta: Array) -> Array:
            return ((counts * (self.received - self.chances(beta)[1:])) @ everyone.T).ravel()

        def movement(step: Array) -> float:
            return float(np.abs(step.reshape(self.others, -1) @ everyone).max())

        if quick := nudge(slope, movement, full):
            return quick
        x, weights, arm = self.regression.present(counts, self.arm)
        terms, own = len(x), arm * len(arm) + np.arange(len(arm))
        received = arm == np.arange(1, self.others + 1)[:, None]

        def objective(beta: Array) -> tuple[float, Array, Array]:
            chances = self.chances(beta, x)
            information = np.empty((self.others, terms, self.others, terms))
            for one in range(self.others):
                for two in range(one + 1):
                    curvature = weights * chances[one + 1] * ((one == two) - chances[two + 1])
                    information[one, :, two] = information[two, :, one] = (x * curvature) @ x.T
            gradient = (weights * (received - chances[1:])) @ x.T
            return weights @ np.log(chances.take(own)), gradient.ravel(), information.reshape(len(beta), -1)

        start = np.zeros((self.others, terms))
        sizes = np.bincount(self.arm)
        start[:, 0] = np.log(sizes[1:] / sizes[0])
        # A chance that falls towards 0 belongs to an arm that nobody like that is in, so no weight depends on it.
        return maximize(objective, full.beta if full else start.ravel(), movement, full, enough=0.2)


def poor_overlap(data: Data, chances: Array, target: Array) -> tuple[float, float]:
    """The share of the target for whom a compared arm is 20 times rarer than overall, and for whom it is impossible."""
    usual = np.bincount(data.arm)[: data.compared, None] / data.size
    rarity = (chances[: data.compared] / usual).min(axis=0)[target > 0]
    return float(np.mean(rarity < 1 / 20)), float(np.mean(rarity < 1e-5))
