"""How strong an unmeasured confounder would have to be to undo the augmented method's conclusion.

Let it explain a share y of what the covariates leave of the outcome, and a share d of what they leave of the arm. It
can then move the estimate by at most S √(y d / (1 - d)), where S is the residual SD of the outcome times the root mean
square of the weights (Cinelli and Hazlett 2020; Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis 2022).
"""

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.basis import make_basis
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.ranks import placements
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.support.tables import Tables

_MOST_PEOPLE = 25_000  # of an arm, for the regressions


def robustness_tables(sample: Sample, result: Inference, primary_wtp: float) -> Tables:
    estimator, data = result.estimator, result.data
    assert isinstance(estimator, Augmented)
    arms, wtp = estimator.calibrations[0], sorted({result.wtp[0], primary_wtp})
    laws = [estimator.points_of(each) for each in arms]
    placed = {value: placements(laws, value) for value in wtp}
    censoring = estimator.censoring_weights(result.fitted, estimator.paired)
    needed, measured = [], []
    for arm in range(1, data.compared):
        pair = [arms[arm], arms[0]]
        step = -(-max(len(each.people) for each in pair) // _MOST_PEOPLE)
        people = np.sort(np.concatenate([each.people for each in pair]))[::step]
        treated, (x, owners) = 1.0 * (data.arm[people] == arm), _terms(sample, people)
        by_arm = _Regression(x, np.ones(len(people)), owners).shares(treated)
        outcomes = _Regression(np.vstack([x, treated]), censoring[people], owners)
        for value in wtp:
            ranks = np.zeros(data.size)
            for one, other in ((arm, 0), (0, arm)):
                ranks[arms[one].people[estimator.paired.complete[arms[one].people]]] = placed[value][one][other]
            place = (0, arm - 1, int(np.searchsorted(result.wtp, value)))
            measures = {
                "nbs": (result.nbs[place], 0.5, ranks),
                "nmb": (result.nmb[place], 0.0, value * data.effect - data.cost),
            }
            for name, (estimate, null, y) in measures.items():
                squares = outcomes.residuals(y[people]) ** 2
                variances = [(own := side * censoring[people]) @ squares / own.sum() for side in (treated, 1 - treated)]
                size = sum(len(each.people) for each in pair)
                scale = np.sqrt(
                    size * sum(v * each.arm_weights @ each.arm_weights for v, each in zip(variances, pair, strict=True))
                )
                gap = np.maximum(np.maximum(estimate.lower - null, null - estimate.upper), 0)
                key = {"arm": data.arms[arm], "reference": data.arms[0], "measure": name, "wtp": float(value)}
                shares = {
                    "share": _equal_share(abs(estimate.value - null), scale),
                    "interval_share": _equal_share(gap, scale),
                }
                needed.append(key | shares)
                for covariate, share in outcomes.shares(y[people]).items():
                    bias = float(scale * np.sqrt(share * by_arm[covariate] / (1 - by_arm[covariate])))
                    measured.append(
                        key
                        | {"covariate": covariate, "arm_share": by_arm[covariate], "outcome_share": share, "bias": bias}
                    )
    return {"robustness": pl.DataFrame(needed), "covariate_strength": pl.DataFrame(measured)}


def _equal_share(distance: Array, scale: float) -> float:
    """The y = d at which the bias reaches this distance."""
    ratio = (distance / scale) ** 2
    return 0.0 if distance == 0 else float(2 / (1 + np.sqrt(1 + 4 / ratio)))


def _terms(sample: Sample, people: Array) -> tuple[Array, list[str]]:
    """An intercept and each covariate's terms, with the covariate of each. The scores of codes count as one."""
    rows, owners = [np.ones((1, len(people)))], [""]
    for name in sample.covariates:
        rows.append(make_basis([sample.variables[name].gather(people)], len(people)).x)
        of_codes = sample.codes and " and ".join(sample.codes.names["covariate"].unique(maintain_order=True))
        marked = next((own for own, mark in sample.indicators.items() if mark == name), name)
        owners += [str(of_codes) if name in sample.scores else marked] * len(rows[-1])
    return np.vstack(rows), owners


class _Regression:
    def __init__(self, x: Array, weights: Array, owners: list[str]) -> None:
        self.x, self.weights, self.owners = x, weights / weights.sum(), np.array(owners + [""] * (len(x) - len(owners)))
        self.gram, self.size = (x * self.weights) @ x.T + 1e-9 * np.eye(len(x)), 1 / (self.weights @ self.weights)

    def residuals(self, y: Array) -> Array:
        """Scaled up for what the fit itself takes."""
        left = y - np.linalg.solve(self.gram, self.x @ (self.weights * y)) @ self.x
        return left / np.sqrt(max(1 - len(self.x) / self.size, 0.1))

    def shares(self, y: Array) -> dict[str, float]:
        """Of what the others leave of y, the share that each covariate explains beyond chance."""
        y = y - self.weights @ y
        products, total = self.x @ (self.weights * y), self.weights @ y**2

        def variance(kept: Array) -> float:
            explained = products[kept] @ np.linalg.solve(self.gram[np.ix_(kept, kept)], products[kept])
            return float(max(total - explained, 1e-9 * total) / max(1 - kept.sum() / self.size, 0.1))

        least = variance(np.ones(len(self.x), bool))
        names = [str(name) for name in dict.fromkeys(self.owners) if name]
        return {name: max(0.0, 1 - least / variance(self.owners != name)) if least else 0.0 for name in names}
