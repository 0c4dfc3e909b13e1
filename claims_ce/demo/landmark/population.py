"""Simulate women after hysterectomy: who they are, what they are given, and what becomes of them."""

import math

import numpy as np
import polars as pl
from scipy.special import expit

from claims_ce.estimation.inputs.data import Array
from claims_ce.study.sections import DAYS_IN_YEAR

HORIZON_DAYS = 3_652
# What keeps someone out of the cohort, and how many such people there are for each member.
EXCLUSIONS = {
    "no surgery": 0.10,
    "too young": 0.04,
    "early death": 0.02,
    "long gap": 0.05,
    "no cancer": 0.08,
    "metastasis": 0.03,
}


def simulate(size: int, generator: np.random.Generator) -> pl.DataFrame:
    """Return `size` members of the cohort, then women who fail a criterion. The fit are treated more often."""
    fails = [""] * size + [reason for reason, share in EXCLUSIONS.items() for _ in range(round(share * size))]
    count = len(fails)
    women = pl.DataFrame(
        {
            "fails": fails,
            "age": np.minimum(65 + generator.gamma(1.95, 4.73, count), 100).astype(int),
            "stage2": generator.random(count) < 0.064,
            "charlson": generator.binomial(5, 0.16, count),
            "admissions": generator.poisson(0.4, count),
            "prior_rt": generator.random(count) < 0.0599,
            "prior_ct": generator.random(count) < 0.0055,
        }
    )
    frailty, stage2 = _frailty(women), women["stage2"].to_numpy()
    rt = generator.random(count) < expit(-1.16 - 1.8 * frailty + 1.5 * stage2)
    ct = generator.random(count) < expit(-3.9 - 1.8 * frailty + 1.6 * stage2)
    days, cost = outcomes(women, rt, ct, generator)
    age, charlson = women["age"].to_numpy(), women["charlson"].to_numpy()
    mean_covered_days = DAYS_IN_YEAR * 11.3 * np.exp(0.025 * (age - 73.7) + 0.12 * (charlson - 0.8))
    covered = np.ceil(generator.exponential(mean_covered_days))
    return women.with_columns(rt=rt, ct=ct, survival_days=days, cost=cost, covered_days=covered.astype(int))


def _frailty(women: pl.DataFrame) -> Array:
    score = 0.04 * (pl.col("age") - 73.7) + 0.18 * (pl.col("charlson") - 0.8) + 0.1 * pl.col("admissions")
    score += 0.4 * pl.col("stage2") + 0.1 * pl.col("prior_rt") + 0.2 * pl.col("prior_ct")
    return women.select(score).to_series().to_numpy()


def outcomes(
    women: pl.DataFrame, rt: Array | int, ct: Array | int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Return days alive from time zero (Weibull) and cost to the horizon (0 or log-normal) under these treatments."""
    frailty, count = _frailty(women), women.height
    years = np.exp(1.8 - frailty + 0.36 * rt + 0.5 * ct) * generator.weibull(1.35, count)
    days = np.ceil(years * DAYS_IN_YEAR).astype(int)
    level = 9.9 + 0.5 * frailty + 0.35 * rt + 0.7 * ct
    level += 0.07 * np.minimum(days, HORIZON_DAYS) / DAYS_IN_YEAR + 0.35 * (days <= HORIZON_DAYS)
    paying = generator.random(count) < expit(1.7 + 0.3 * frailty + 0.4 * rt + 0.2 * ct)
    return days, np.round(paying * np.exp(generator.normal(level, 0.7)), 2)


def truth(women: pl.DataFrame, arm: str, wtp: float) -> tuple[float, float]:
    """Return NBS and NMB of "rt" or "ct" against neither, from a million copies on each. No model is fitted."""
    members = women.filter(fails="")
    copies = pl.concat([members] * math.ceil(1_000_000 / members.height))
    benefits = []
    for given in (arm, "none"):
        days, cost = outcomes(copies, int(given == "rt"), int(given == "ct"), np.random.default_rng(0))
        benefits.append(np.sort(wtp * np.minimum(days, HORIZON_DAYS) / DAYS_IN_YEAR - cost))
    treated, untreated = benefits
    below = np.searchsorted(untreated, treated, "left") + np.searchsorted(untreated, treated, "right")
    return float(below.mean() / 2 / len(untreated)), float(treated.mean() - untreated.mean())
