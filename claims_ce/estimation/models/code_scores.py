"""Sums up thousands of codes in a few scores, which then serve as covariates.

A lasso predicts each outcome from the codes, for each person from the other folds. A score for the arm uses only codes
that also go with an outcome, so that codes that merely predict treatment cost no overlap. It is fitted to everyone,
since that is what balances each of its codes; their number is kept small beside the people's.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import linalg, sparse

from claims_ce.estimation.inputs.basis import make_basis, normal_scores, standardized
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.follow_up import until_settled
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.models.search import without_exact_fits

FOLDS = 5
_SCREEN, _MOST_SCREENED = 2.5, 2_000  # the score test that a code must pass to enter a lasso, and how many can
_SHRINKAGE = 1.5  # in standard errors; being below the screen, it leaves the weaker codes some weight
_OUTCOME = 2.0  # the one that it must pass to enter the arm's score, however much it predicts the arm
# What its squared tests of an outcome and of the arm must add up to. Many weak confounders bias more than a few hundred
# needless codes cost, so this makes no allowance for the number of tests.
_MERIT = 8.0
_MOST_CHOSEN, _PEOPLE_PER_CODE = 1_000, 20
_LEAST_NEW = 0.03  # A score is kept if the covariates before it leave this share of its SD.
# A code determines the arm from this odds ratio, if its share and its number of people are also this far from even.
_DECISIVE_ODDS, _DECISIVE_SHARE, _DECISIVE_PEOPLE = 30.0, 0.05, 20


@dataclass(frozen=True)
class CodeFit:
    """What was found about the codes. Each array has a value for every code."""

    chosen: Array  # It is in the score for the arm.
    decisive: Array  # It all but determines the arm, and is left out.
    strength: Array  # the product of its correlations with the arm and with an outcome


def with_scores(sample: Sample, seed: int) -> tuple[Sample, CodeFit]:
    """Return the sample with the scores among its covariates."""
    assert sample.codes
    data, x = sample.data, sample.codes.x
    arms = 1.0 * (data.arm == np.arange(len(data.arms))[:, None])
    decisive = _decisive(x, arms[: data.compared])
    if decisive.all():
        return sample, CodeFit(~decisive, decisive, np.zeros(len(decisive)))
    known = make_basis([sample.variables[name] for name in sample.covariates], data.size).with_intercept[1]
    names, responses, lost = _responses(data)
    held = np.vstack([known, lost])
    residuals = _residuals(responses, np.vstack([held, arms[1:]]))
    predicted = _cross_fitted(x, residuals, ~decisive, data.random_groups(FOLDS, [seed, 7]))
    products = (predicted - predicted.mean(axis=1, keepdims=True)) * residuals
    useful = products.sum(axis=1) > 2 * np.linalg.norm(products, axis=1) + 1e-9
    scores = {name: score for name, score, is_useful in zip(names, predicted, useful, strict=True) if is_useful}

    # The arms' own effects are taken out once the scores hold confounding, or a code of the arm would seem to matter.
    effects = _fit(responses, np.vstack([arms[1:], held, predicted[useful]]))[:, : len(arms) - 1]
    by_outcome = np.abs(_tests(x, _residuals(responses - effects @ arms[1:], held))).max(axis=0)
    by_arm = np.abs(_tests(x, _residuals(arms[: data.compared], known))).max(axis=0)
    merit = ~decisive * (by_outcome**2 + np.minimum(by_arm**2, _MERIT - _OUTCOME**2))
    chosen, most = np.zeros(len(merit), bool), min(_MOST_CHOSEN, data.size // _PEOPLE_PER_CODE)
    chosen[np.argsort(-merit, kind="stable")[:most]] = True
    chosen &= merit > _MERIT
    if chosen.any():
        scores |= _arm_scores(x[:, chosen], np.vstack([known[1:], *map(standardized, scores.values())]), data)

    added: list[pl.Series] = []
    for name, score in scores.items():
        if _residuals(standardized(score)[None], known).std() > _LEAST_NEW:
            added.append(pl.Series(f"codes: {name}", standardized(score)))
            known = np.vstack([known, added[-1].to_numpy()])
    new = tuple(each.name for each in added)
    variables, strength = sample.variables.with_columns(added), by_arm * by_outcome / data.size
    scored = replace(sample, variables=variables, scores=new, covariates=sample.covariates + new)
    return scored, CodeFit(chosen, decisive, strength)


def _decisive(x: sparse.csr_array, arms: Array) -> Array:
    """Tell which codes are common in some arm and almost never outside it, or the other way round."""
    inside, sizes = arms @ x, arms.sum(axis=1, keepdims=True)
    outside, others = inside.sum(axis=0) - inside, sizes.sum() - sizes
    odds = (inside + 0.5) / (sizes - inside + 0.5) / ((outside + 0.5) / (others - outside + 0.5))
    is_clear = np.abs(inside / sizes - outside / others) >= _DECISIVE_SHARE
    is_clear &= np.abs(inside - sizes * (inside + outside) / sizes.sum()) >= _DECISIVE_PEOPLE
    return (is_clear & (np.abs(np.log(odds)) >= np.log(_DECISIVE_ODDS))).any(axis=0)


def _responses(data: Data) -> tuple[list[str], Array, Array]:
    """Return named responses that everyone has, however short their follow-up, and terms for how short it was."""
    effect, view = data.effect_and_cost[0].as_observed, until_settled(data, data.settled)
    time = np.ones(data.size) if data.died is None else until_settled(data, data.cost_settled).time
    found = {
        "cost": _winsorized(data.cost_as_paid),
        "rate of cost": normal_scores(data.cost_as_paid / np.maximum(time, time.mean() / 10)),
    }
    if data.died is not None and not data.cost_only:
        found["death"] = _martingale(data.time, data.died_in_horizon)
    if effect.kind == "time":
        ended = until_settled(data, effect.settled).complete & (effect.values < effect.values.max())
        found["effect"] = _martingale(effect.values, ended)
    elif not data.has_life_years or data.qalys is not None:
        found["effect"] = _winsorized(effect.values)
    lost = 1.0 * ~view.complete
    terms = np.array([lost, lost * standardized(view.time), lost * standardized(view.time) ** 2])
    return list(found), np.array([standardized(each) for each in found.values()]), terms if lost.any() else terms[:0]


def _winsorized(values: Array) -> Array:
    clipped = np.clip(values, *np.quantile(values, (0.01, 0.99)))
    return clipped if np.ptp(clipped) else values


def _martingale(time: Array, event: Array) -> Array:
    """Return each person's event, less the hazard that they lived through."""
    _, index, leaving = np.unique(time, return_inverse=True, return_counts=True)
    return event - np.cumsum(np.bincount(index, event) / np.cumsum(leaving[::-1])[::-1])[index]


def _fit(y: Array, x: Array) -> Array:
    return np.linalg.solve(x @ x.T + 1e-8 * x.shape[1] * np.eye(len(x)), x @ y.T).T


def _residuals(y: Array, x: Array) -> Array:
    return without_exact_fits(y - _fit(y, x) @ x)


def _tests(x: sparse.csr_array, residuals: Array) -> Array:
    """Return score tests by response and code. The larger of the plain and the robust variance resists outliers."""
    residuals = residuals - residuals.mean(axis=1, keepdims=True)
    share, squares = np.bincount(x.indices, minlength=x.shape[1]) / x.shape[0], residuals**2
    total = squares.sum(axis=1, keepdims=True)
    robust = (squares @ x) * (1 - 2 * share) + total * share**2
    return (residuals @ x) / np.sqrt(np.maximum(robust, total * share * (1 - share)) + 1e-9)


def _cross_fitted(x: sparse.csr_array, residuals: Array, allowed: Array, folds: Array) -> Array:
    predicted = np.zeros_like(residuals)
    for is_held_out in (folds == fold for fold in np.unique(folds) if (folds != fold).any()):
        others, known, left_out = x[~is_held_out], residuals[:, ~is_held_out], x[is_held_out]
        for row, tests in enumerate(np.abs(_tests(others, known)) * allowed):
            best = np.argsort(-tests, kind="stable")[:_MOST_SCREENED]
            if len(kept := np.sort(best[tests[best] > _SCREEN])):
                intercept, slopes = _lasso(others[:, kept].astype(float), known[row])
                predicted[row, is_held_out] = intercept + left_out[:, kept] @ slopes
    return predicted


def _lasso(x: sparse.csr_array, y: Array) -> tuple[float, Array]:
    """Return the intercept and the slopes. A root of the codes' correlations stands in for the people's rows."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import Lasso

    (people, codes), share = x.shape, x.mean(axis=0)
    spread = np.sqrt(share * (1 - share))
    correlations = ((x.T @ x).toarray() / people - np.outer(share, share)) / np.outer(spread, spread)
    root = linalg.cholesky(correlations + 1e-3 * np.eye(codes))
    response = linalg.solve_triangular(root, (y - y.mean()) @ x / people / spread, trans="T")
    lasso = Lasso(_SHRINKAGE * y.std() / np.sqrt(people) / codes, fit_intercept=False, max_iter=200)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        slopes = lasso.fit(root, response).coef_ / spread
    return float(y.mean() - share @ slopes), slopes


def _arm_scores(x: sparse.csr_array, known: Array, data: Data) -> dict[str, Array]:
    """Return the codes' part of each arm's log odds against the first by name, with a prior SD of 1 for each code."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    spread = np.sqrt(np.bincount(x.indices) / x.shape[0] + 4 / x.shape[0])
    by_name = np.argsort(np.argsort(data.arms))
    terms = sparse.hstack([x.astype(float), sparse.csr_array(known.T * spread.mean())], "csr")
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        slopes = LogisticRegression(tol=1e-5, max_iter=300).fit(terms, by_name[data.arm]).coef_[:, : x.shape[1]]
    slopes = slopes if len(slopes) == 1 else slopes[1:] - slopes[0]
    return {f"chance of {arm}": x @ row for arm, row in zip(sorted(data.arms)[1:], slopes, strict=True)}
