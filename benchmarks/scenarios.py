"""Simulated patients whose true NBS and NMB are known. The truth comes from the generator, with no model fitted."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from scipy.special import expit


def truth(given: Callable[[int], pl.DataFrame], wtp: Sequence[float], arm: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """NBS and NMB against arm 0. `given` returns many people who all get one arm and are never censored."""
    (effect, cost), (other_effect, other_cost) = (given(each).select("time", "y").to_numpy().T for each in (arm, 0))
    nbs = []
    for value in wtp:
        ours, theirs = np.sort(value * effect - cost), np.sort(value * other_effect - other_cost)
        below = np.searchsorted(theirs, ours, "left") + np.searchsorted(theirs, ours, "right")
        nbs.append(below.mean() / 2 / len(theirs))
    return np.array(nbs), np.array(wtp) * (effect.mean() - other_effect.mean()) - (cost.mean() - other_cost.mean())


def paper(size: int, scenario: int, censoring: int, seed: object, arm: int | None = None) -> pl.DataFrame:
    """Section 5 of the paper. `censoring` is 10 or 25; with `arm`, everyone gets that arm and nobody is censored."""
    rng = np.random.default_rng(seed)
    l1, l2 = rng.normal(size=size), rng.integers(0, 2, size)
    treated = (rng.random(size) < expit(l1)).astype(int) if arm is None else np.full(size, arm)
    intercept, on_survival, on_cost = (4.5, 0.0, 0.0) if scenario == 1 else (4.05, 0.7, 0.1)
    survival = np.exp(intercept + 0.2 * l1 + 0.2 * l2 + on_survival * treated) * rng.weibull(2, size)
    lost = np.exp({10: 5.65, 25: 5.1}[censoring] + 0.1 * l2) * rng.weibull(2, size) if arm is None else np.inf
    cost = np.exp(rng.normal(4.2 + 0.002 * survival + on_cost * treated, 0.4))
    died = survival <= lost
    return pl.DataFrame(
        {"a": treated, "l1": l1, "l2": l2, "time": np.minimum(survival, lost), "died": died, "y": cost * died}
    )


def paper_truth(scenario: int, wtp: Sequence[float], size: int = 8_000_000) -> tuple[np.ndarray, np.ndarray]:
    return truth(lambda arm: paper(size, scenario, 10, 0, arm), wtp)


ROLES = {"arm": "a", "reference": 0, "cost": "y", "effect": "time", "event": "died"}
LOGNORMAL = {"method": "standardization", "cost_model": "lognormal"}
PAPER = {
    **ROLES,
    "covariates": ["l1", "l2"],
    **LOGNORMAL,
    "censoring_model": "km",
    "censoring_strata": ["l2"],
    "wtp": [2, 12],
}


def hard(size: int, seed: object, arm: int | None = None) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Three arms, a horizon of 5 and zero costs. People leave faster in the year after a costly year.

    A latent severity raises both the total cost and the chance of a costly year, more so when the arm has no
    remedy for it: so censoring is informative unless the model sees the time-varying `recent`.
    """
    rng = np.random.default_rng(seed)
    l1, l2 = rng.normal(size=size), rng.integers(0, 2, size)
    odds = np.exp(np.array([0 * l1, 0.6 * l1 - 0.2, 0.6 * l2 - 0.4 * l1 - 0.6]))
    given = (rng.random(size) > np.cumsum(odds / odds.sum(axis=0), axis=0)).sum(axis=0)
    given = given if arm is None else np.full(size, arm)
    survival = np.exp(1.6 - 0.3 * l1 - 0.2 * l2 + np.array([0, 0.3, 0.15])[given]) * rng.weibull(1.3, size)
    time, died, severity = np.minimum(survival, 5), survival <= 5, rng.normal(size=size)
    paying = rng.random(size) < expit(1.8 + 0.4 * l1 + 0.5 * (given > 0))
    level = 3 + 0.2 * l1 + 0.1 * time + 0.3 * died + np.array([0, 0.3, 0.5])[given]
    cost = paying * np.exp(level + 0.8 * severity)
    chance = paying * expit(np.array([2.5, 0.0, 1.0])[given] * severity - 0.5)
    recent = (rng.random((size, 5)) < chance[:, None]).astype(int)
    waits = rng.exponential(size=(size, 5)) / (0.04 * np.exp(1.8 * recent + 0.2 * l2[:, None]))
    lost = np.where(waits < 1, np.arange(5) + waits, np.inf).min(axis=1) if arm is None else np.inf
    seen = time <= lost
    people = pl.DataFrame({"a": given, "l1": l1, "l2": l2, "time": np.minimum(time, lost), "died": died & seen})
    people = people.with_columns(id=pl.int_range(size), y=pl.Series(cost * seen))
    rows = size if arm is None else 0
    periods = {
        "id": np.repeat(np.arange(rows), 5),
        "start": np.tile(np.arange(5.0), rows),
        "recent": recent[:rows].ravel(),
    }
    return people, pl.DataFrame(periods)


def hard_truth(wtp: Sequence[float], arm: int, size: int = 4_000_000) -> tuple[np.ndarray, np.ndarray]:
    return truth(lambda given: hard(size, 0, given)[0], wtp, arm)


HARD = {**ROLES, "id": "id", "horizon": 5, "covariates": ["l1", "l2"], **LOGNORMAL, "wtp": [0, 30]}


def workload(size: int, seed: object = 1) -> pl.DataFrame:
    """The size and shape of the paper's application: three arms, six covariates, a ten-year horizon, zero costs."""
    rng = np.random.default_rng(seed)
    covariates = {
        "age": rng.normal(73.7, 6.6, size),
        "charlson": rng.poisson(0.8, size),
        "admissions": rng.poisson(0.4, size),
        "stage2": rng.random(size) < 0.064,
        "prior_rt": rng.random(size) < 0.06,
        "prior_ct": rng.random(size) < 0.02,
    }
    age, charlson, admissions, stage2, prior_rt, prior_ct = covariates.values()
    frailty = 0.04 * (age - 73.7) + 0.15 * charlson + 0.1 * admissions + 0.4 * stage2 + 0.1 * prior_rt + 0.2 * prior_ct
    odds = np.exp(np.array([0 * age, -1 - 0.6 * frailty + stage2, -3.3 - frailty + stage2]))
    arm = (rng.random(size) > np.cumsum(odds / odds.sum(axis=0), axis=0)).sum(axis=0)
    survival = np.exp(2.1 - frailty + np.array([0, 0.3, 0.45])[arm]) * rng.weibull(1.3, size)
    lost = rng.exponential(14 * np.exp(0.02 * (age - 73.7) + 0.1 * charlson))
    time = np.ceil(np.minimum(np.minimum(survival, 10), lost) * 365.25) / 365.25
    died = survival <= np.minimum(lost, 10)
    level = 9.8 + 0.15 * charlson + 0.15 * admissions + 0.2 * stage2 + 0.08 * time + 0.4 * died + 0.3 * arm
    cost = (rng.random(size) < expit(2.5 + 0.3 * charlson + 0.5 * arm)) * np.exp(rng.normal(level, 0.8))
    return pl.DataFrame({"a": arm, "time": time, "died": died, "y": cost, **covariates})


WORKLOAD = {
    **ROLES,
    "horizon": 10,
    "covariates": ["age", "charlson", "admissions", "stage2", "prior_rt", "prior_ct"],
    **LOGNORMAL,
    "wtp": [5_000.0 * step for step in range(41)],
}


def curved(size: int, seed: object, arm: int | None = None) -> pl.DataFrame:
    """Treatment, survival and cost all depend on l1², so a model that is linear in l1 is wrong.

    Treatment prolongs life more when l2 is 1, which gives the subgroups different effects.
    """
    rng = np.random.default_rng(seed)
    l1, l2 = rng.uniform(-2, 2, size), rng.integers(0, 2, size)
    treated = (rng.random(size) < expit(0.6 * l1**2 + 0.3 * l2 - 1)).astype(int) if arm is None else np.full(size, arm)
    survival = np.exp(1.6 - 0.3 * l1**2 + 0.1 * l2 + treated * (0.2 + 0.3 * l2)) * rng.weibull(1.5, size)
    time, died = np.minimum(survival, 5), survival <= 5
    cost = np.exp(2.5 + 0.15 * l1**2 + 0.3 * treated + 0.1 * time + 0.3 * died) * rng.gamma(3, 1 / 3, size)
    lost = rng.exponential(12 * np.exp(-0.4 * l2)) if arm is None else np.inf
    seen = time <= lost
    return pl.DataFrame(
        {"a": treated, "l1": l1, "l2": l2, "time": np.minimum(time, lost), "died": died & seen, "y": cost * seen}
    )


CURVED = {**ROLES, "horizon": 5, "covariates": ["l1", "l2"], "wtp": [0, 20]}
RIGHT_OUTCOMES = {"survival_formula": "arm * l2 + I(l1**2)", "cost_formula": "arm + I(l1**2) + time + died"}
RIGHT_PROPENSITY = {"propensity_formula": "I(l1**2) + l2"}


def confounded(size: int, seed: object, arm: int | None = None) -> pl.DataFrame:
    """A confounder that the data do not hold: see CONFOUNDER."""
    rng = np.random.default_rng(seed)
    l1 = rng.normal(size=size)
    chosen = (rng.random(size) < expit(0.5 * l1)).astype(int)
    hidden = rng.random(size) < np.where(chosen, 0.6, 0.2)
    treated = chosen if arm is None else np.full(size, arm)
    survival = np.exp(1.1 - 0.2 * l1 + 0.2 * treated) * 2.0**hidden * rng.weibull(1.5, size)
    time, died = np.minimum(survival, 5), survival <= 5
    cost = np.exp(2.5 + 0.1 * l1 + 0.3 * treated + 0.1 * time + 0.3 * died) * 0.6**hidden * rng.gamma(3, 1 / 3, size)
    lost = rng.exponential(12, size) if arm is None else np.inf
    seen = time <= lost
    return pl.DataFrame({"a": treated, "l1": l1, "time": np.minimum(time, lost), "died": died & seen, "y": cost * seen})


CONFOUNDED = {**ROLES, "method": "standardization", "horizon": 5, "covariates": ["l1"], "wtp": [0, 20]}
CONFOUNDER = {"prevalence": {0: 0.2, 1: 0.6}, "survival_ratio": 2.0, "cost_ratio": 0.6}
