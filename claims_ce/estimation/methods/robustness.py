"""How strong an unmeasured confounder would have to be to undo the augmented method's conclusion.

Let it explain a share y of what the covariates leave of the outcome, and make up a share d of the mean square of the
treatment weights that allow for it. It can then move the estimate by at most S √(y d / (1 - d)), where S is the
outcome's residual SD in both arms together, times the root mean square of the weights (Chernozhukov, Cinelli, Newey,
Sharma and Syrgkanis 2022). In a linear model, d is the share that it explains of the arm (Cinelli and Hazlett 2020).
"""

import numpy as np
import polars as pl

from claims_ce.estimation.core.ranks import placements
from claims_ce.estimation.inputs.basis import make_basis
from claims_ce.estimation.inputs.data import Array, stride_for
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.support.tables import Tables

_MOST_PEOPLE = 25_000  # of an arm, for the regressions
_NEARLY_ALL = 0.99  # A confounder that explains all of the arm could do anything.


def robustness_tables(estimator: Augmented, sample: Sample, result: Inference, primary_wtp: float) -> Tables:
    data = result.data
    arms, wtp = estimator.calibrations[0], sorted({result.wtp[0], primary_wtp})
    laws = estimator.points_by_arm(0)
    placed = {value: placements(laws, value) for value in wtp}
    censoring = estimator.censoring_weights(result.fitted, estimator.joint_view)
    needed, measured = [], []
    for arm in range(1, data.compared):
        pair = [arms[arm], arms[0]]
        step = stride_for(max(len(each.people) for each in pair), _MOST_PEOPLE)
        people = np.sort(np.concatenate([each.people for each in pair]))[::step]
        treated, (x, owners) = 1.0 * (data.arm[people] == arm), _terms(sample, people)
        of_arm = _Regression(x, np.ones(len(people)), owners).shares(treated)
        of_weights = _shares_of_weights(x, np.array(owners), treated > 0)
        outcomes = _Regression(np.vstack([x, treated]), censoring[people], owners)
        mean_square = sum(len(each.people) for each in pair) * sum(each.arm_weights @ each.arm_weights for each in pair)
        for value in wtp:
            ranks = np.zeros(data.size)
            for one, other in ((arm, 0), (0, arm)):
                ranks[estimator.completers(0, one)] = placed[value][one][other]
            index = (0, arm - 1, int(np.searchsorted(result.wtp, value)))
            measures = {
                "nbs": (result.nbs[index], 0.5, ranks),
                "nmb": (result.nmb[index], 0.0, value * data.effect - data.cost),
            }
            for name, (estimate, null, y) in measures.items():
                scale = np.sqrt(mean_square * outcomes.weights @ outcomes.residuals(y[people]) ** 2)
                gap = np.maximum(np.maximum(estimate.lower - null, null - estimate.upper), 0)
                key = {"arm": data.arms[arm], "reference": data.arms[0], "measure": name, "wtp": float(value)}
                to_null = _equal_share(abs(estimate.value - null), scale)
                needed.append(key | {"share": to_null, "interval_share": _equal_share(gap, scale)})
                for covariate, share in outcomes.shares(y[people]).items():
                    shares = {"covariate": covariate, "arm_share": of_arm[covariate], "outcome_share": share}
                    d = _upper_limit(max(of_arm[covariate], of_weights[covariate], 0.0), len(people))
                    measured.append(key | shares | _as_strong(d, _upper_limit(share, outcomes.size), scale))
    return {"robustness": pl.DataFrame(needed), "covariate_strength": pl.DataFrame(measured)}


def _upper_limit(share: float, people: float) -> float:
    """Return an explained share plus two standard errors. A bound from the share itself would fail half the time."""
    return float(min(share + 4 * (1 - share) * np.sqrt(share / people), _NEARLY_ALL))


def _as_strong(of_arm: float, of_outcome: float, scale: float) -> dict[str, float]:
    """Return the shares and the bias of a confounder that is as strong as a covariate with these shares.

    They exceed the covariate's own. Less is left to explain once the covariate is known, and within an arm the two are
    correlated, which hides a part of the covariate's effect (Cinelli and Hazlett 2020, section 4.4).
    """
    d = min(of_arm / (1 - of_arm), _NEARLY_ALL)
    y = min((1 + d) / (1 - d) * of_outcome / (1 - of_outcome), 1.0)
    return {"confounder_arm_share": d, "confounder_outcome_share": y, "bias": float(scale * np.sqrt(y * d / (1 - d)))}


def _shares_of_weights(x: Array, owners: Array, is_treated: Array) -> dict[str, float]:
    """Return each covariate's share of the mean square of the least weights that balance both arms' terms.

    A rare trait that all but rules out an arm explains little of the arm, and much of this.
    """
    arms = [x[:, members] for members in (is_treated, ~is_treated)]
    grams, target = [terms @ terms.T + np.diag(1.0 * (owners != "")) for terms in arms], x.mean(axis=1)

    def sum_of_squares(kept: Array) -> float:
        return float(sum(target[kept] @ np.linalg.solve(gram[np.ix_(kept, kept)], target[kept]) for gram in grams))

    whole = sum_of_squares(np.ones(len(x), bool))
    return {str(name): 1 - sum_of_squares(owners != name) / whole for name in set(owners) - {""}}


def _equal_share(distance: Array, scale: float) -> float:
    """Return the y = d at which the bias reaches this distance."""
    ratio = (distance / scale) ** 2
    return 0.0 if distance == 0 else float(2 / (1 + np.sqrt(1 + 4 / ratio)))


def _terms(sample: Sample, people: Array) -> tuple[Array, list[str]]:
    """Return an intercept and the covariates' terms, with each one's covariate. The scores of codes count as one."""
    rows, owners = [np.ones((1, len(people)))], [""]
    for name in sample.covariates:
        rows.append(make_basis([sample.variables[name].gather(people)], len(people)).x)
        of_codes = sample.codes and " and ".join(sample.codes.names["covariate"].unique(maintain_order=True))
        marked = next((number for number, mark in sample.indicators.items() if mark == name), name)
        owners += [str(of_codes) if name in sample.scores else marked] * len(rows[-1])
    return np.vstack(rows), owners


class _Regression:
    def __init__(self, x: Array, weights: Array, owners: list[str]) -> None:
        self.x, self.weights, self.owners = x, weights / weights.sum(), np.array(owners + [""] * (len(x) - len(owners)))
        self.gram, self.size = (x * self.weights) @ x.T + 1e-9 * np.eye(len(x)), 1 / (self.weights @ self.weights)

    def residuals(self, y: Array) -> Array:
        """Return the residuals, scaled up for the degrees of freedom that the fit takes."""
        left = y - np.linalg.solve(self.gram, self.x @ (self.weights * y)) @ self.x
        return left / np.sqrt(max(1 - len(self.x) / self.size, 0.1))

    def shares(self, y: Array) -> dict[str, float]:
        """Return the share that each covariate explains, beyond chance, of what the others leave of y."""
        y = y - self.weights @ y
        products, total = self.x @ (self.weights * y), self.weights @ y**2

        def variance(kept: Array) -> float:
            explained = products[kept] @ np.linalg.solve(self.gram[np.ix_(kept, kept)], products[kept])
            return float(max(total - explained, 1e-9 * total) / max(1 - kept.sum() / self.size, 0.1))

        least = variance(np.ones(len(self.x), bool))
        names = [str(name) for name in dict.fromkeys(self.owners) if name]
        return {name: max(0.0, 1 - least / variance(self.owners != name)) if least else 0.0 for name in names}
