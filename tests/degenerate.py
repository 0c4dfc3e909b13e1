"""Small tables that break assumptions on purpose, with settings to match. The same seed gives the same call."""

import numpy as np
import polars as pl

METHODS = [None, None, None, "standardization", "standardization", "weighting", "doubly_robust", "nonparametric"]


def call(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.choice([2, 3, 5, 8, 13, 30, 60, 150]))

    def pick(*options):
        return options[rng.integers(len(options))]

    one = np.arange(size) == rng.integers(size)
    arm = pick(np.arange(size) % 2, np.arange(size) % 2, rng.integers(0, 3, size), 1 * one)
    life = pick(rng.exponential(2, size), rng.integers(1, 4, size), np.ones(size), np.full(size, 9), 9 - 8.5 * one)
    leaves = pick(np.inf, rng.uniform(0.01, 6, size), rng.integers(1, 6, size), 9 - 8 * (arm == 1), 9 - 8.9 * one)
    time, died = 1.0 * np.minimum(life, leaves), life <= leaves
    cost = pick(
        rng.gamma(2, 500, size), rng.lognormal(0, 8, size), np.zeros(size), np.full(size, 7.0), 1e12 * one, 5.0 * arm
    )
    noise = rng.normal(size=size)
    columns = {
        "noise": noise,
        "copy": 2 * noise + pick(0, 1e-9) * rng.normal(size=size),
        "alone": one,
        "given": arm + pick(0, 0.01) * noise,
        "outlier": noise + 1e9 * one,
        "tiny": noise * 1e-12 + pick(0, 1),
        "huge": noise * pick(1e12, 1e150),
        "year": rng.integers(2015, 2018, size),
        "site": rng.integers(0, pick(2, 9, size), size).astype(str),
        "fate": 1 * died,
    }
    covariates = [name for name in columns if rng.random() < 0.17]
    frame = pl.DataFrame({"id": np.arange(size), "a": arm, "t": time, "d": died, "y": cost, **columns})
    keywords = {"arm": "a", "reference": 0, "cost": "y", "effect": "t", "covariates": covariates, "jobs": 1}
    keywords |= {"method": pick(*METHODS), "bootstrap": pick(0, 6), "wtp": pick([0], [0, 1e3], [5, 1e9])}
    extras = [{"target": "treated"}, {"cross_check": True}, {"subgroups": pick("year", "site")}, {"compare": [1]}]
    extras += [{"cost_model": pick("lognormal", "empirical")}, {"dispersion_by_arm": True}, {"verify": True}]
    extras += [{"propensity_formula": pick("1", "noise * site", "bs(noise, df=4)", "log(outlier)")}]
    if rng.random() < 0.2:
        frame = frame.with_columns(t=pick(1 * died, noise, np.zeros(size), time))
    else:
        keywords |= {"event": "d", "horizon": pick(None, 1, 2, 3, 3)}
        extras += [{"life_years": "lifetime"}, {"censoring_model": "km"}, {"censoring_strata": pick("arm", "site")}]
        extras += [{"survival_model": pick("lognormal", "loglogistic")}, {"shape_by_arm": True}]
        extras += [
            {"utility": pick(0, 0.5, -0.2)},
            {"discount_effects": 0.1},
            {"censoring_formula": pick("1", "noise")},
        ]
        extras += [{"confounder": {"prevalence": {0: 0.1, 1: 0.5, 2: 0.5}, "cost_ratio": 2}}] * (seed % 5 == 0)
        if rng.random() < 0.5:
            seen = np.minimum(time, keywords["horizon"] or np.inf)
            person, period = np.nonzero(seen[:, None] > np.arange(20) / 2)
            amounts = cost[person] * pick(1, rng.random(len(person)), period == 0)
            rows = {
                "id": person,
                "start": period / 2,
                "y": amounts,
                "q": np.minimum(seen[person] - period / 2, 0.5) * pick(0, 0.8),
            }
            keywords |= {"id": "id", "periods": pl.DataFrame(rows | {"v": pick(period, amounts, 0 * period)})}
            frame, extras = frame.drop("y"), [*extras, {"time_varying": "v"}, {"time_varying": "v"}, {"qaly": "q"}]
    for extra in extras:
        keywords |= extra if rng.random() < 0.1 else {}
    return frame, keywords
