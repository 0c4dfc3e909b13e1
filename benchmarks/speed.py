"""The whole answer against a plain loop over lifelines and statsmodels, and how it grows with the number of people."""

import warnings

import numpy as np
import pandas
import statsmodels.api as sm
from harness import alone, table, timed
from lifelines import CoxPHFitter, WeibullAFTFitter
from scenarios import WORKLOAD, workload
from scipy.special import expit
from scipy.stats import rankdata
from threadpoolctl import threadpool_limits

import claims_ce as ce

PEOPLE, REPLICATES, DRAWS, HORIZON = 13_526, 1_000, 10_000, WORKLOAD["horizon"]
ROUNDS = 3


def plain_replicate(people: pandas.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """θ, arm by WTP, as one would write it with the usual libraries."""
    rows = people.sample(frac=1, replace=True, random_state=rng).reset_index(drop=True)
    x = rows[WORKLOAD["covariates"]].assign(a1=1.0 * (rows.a == 1), a2=1.0 * (rows.a == 2))
    complete = (rows.died == 1) | (rows.time >= HORIZON)
    cox = CoxPHFitter().fit(x.assign(time=rows.time, lost=~complete), "time", "lost")
    baseline = cox.baseline_cumulative_hazard_.iloc[:, 0]
    hazard = np.append(0, baseline)[np.searchsorted(baseline.index, rows.time)] * cox.predict_partial_hazard(x)
    weights = np.exp(hazard)
    weibull = WeibullAFTFitter().fit(x.assign(time=rows.time, died=rows.died), "time", "died").params_
    design, paid = x.assign(time=rows.time, died=rows.died, one=1.0), complete & (rows.y > 0)
    zero = sm.GLM(rows.y[complete] == 0, design[complete], sm.families.Binomial(), var_weights=weights[complete]).fit()
    positive = sm.WLS(np.log(rows.y[paid]), design[paid], weights[paid]).fit()
    sd = np.sqrt(np.average(positive.resid**2, weights=weights[paid]))

    outcomes = []
    for arm in range(3):
        drawn = x.sample(DRAWS, replace=True, random_state=rng).assign(a1=float(arm == 1), a2=float(arm == 2))
        scale = np.exp(drawn.assign(Intercept=1.0) @ weibull["lambda_"]).to_numpy()
        survival = scale * rng.weibull(np.exp(weibull["rho_"]["Intercept"]), DRAWS)
        drawn = drawn.assign(time=np.minimum(survival, HORIZON), died=1.0 * (survival <= HORIZON), one=1.0)
        cost = (rng.random(DRAWS) > expit(drawn @ zero.params)) * np.exp(rng.normal(drawn @ positive.params, sd))
        outcomes.append((drawn.time.to_numpy(), cost.to_numpy()))
    theta = np.empty((2, len(WORKLOAD["wtp"])))
    for index, wtp in enumerate(WORKLOAD["wtp"]):
        reference, *others = (wtp * effect - cost for effect, cost in outcomes)
        for arm, benefit in enumerate(others):
            theta[arm, index] = (rankdata(np.append(benefit, reference))[:DRAWS].mean() - (DRAWS + 1) / 2) / DRAWS
    return theta


def ours(size: int, replicates: int, jobs: int = 1, method: str | None = None) -> float:
    people, settings = (
        workload(size),
        WORKLOAD | ({"method": method} if method else {"method": None, "cost_model": None}),
    )
    ce.estimate(people.head(2_000), **WORKLOAD, bootstrap=0)  # imports
    return timed(ce.estimate, people, **settings, bootstrap=replicates, jobs=jobs)


def main() -> None:
    people, rng, plain = workload(PEOPLE), np.random.default_rng(0), []
    frame = people.to_pandas().astype(float)

    def baseline() -> float:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return timed(lambda: plain.extend(plain_replicate(frame, rng) for _ in range(10))) / 10 * REPLICATES

    runs = {
        "plain loop, scaled from 10": baseline,
        "the default, augmented, one core": lambda: ours(PEOPLE, REPLICATES),
        "standardization, one core": lambda: ours(PEOPLE, REPLICATES, 1, "standardization"),
        "standardization, two cores": lambda: ours(PEOPLE, REPLICATES, 2, "standardization"),
        "weighting, one core": lambda: ours(PEOPLE, REPLICATES, 1, "weighting"),
        "doubly robust, one core": lambda: ours(PEOPLE, REPLICATES, 1, "doubly_robust"),
    }
    # They take turns, so that a slow spell of the machine falls on all alike.
    medians = np.median([[run() for run in runs.values()] for _ in range(ROUNDS)], axis=0)
    # The loop is standardization, so a ratio to any other method would set two estimators side by side.
    rows = [
        (name, f"{seconds:.1f}", f"{medians[0] / seconds:.0f}" if name.startswith("standardization") else "")
        for name, seconds in zip(runs, medians, strict=True)
    ]
    table(["1,000 replicates", f"seconds, median of {ROUNDS}", "times as fast as the plain loop"], rows)

    estimates = np.array(
        [ce.estimate(people, **WORKLOAD, bootstrap=0, seed=seed).ced["estimate"] for seed in range(20)]
    )
    print(f"\nLargest simulation SD of θ over 20 seeds: {estimates.std(axis=0, ddof=1).max():.5f}")
    print(f"Largest gap to the plain loop's mean θ: {np.abs(np.mean(plain, axis=0).ravel() - estimates[0]).max():.4f}")

    def growth(size: int) -> list[str]:
        measured = (alone(ours, size, REPLICATES), alone(ours, size, 100, 1, "standardization"))
        return [f"{size:,}", *(cell for seconds, gb in measured for cell in (f"{seconds:.1f}", f"{gb:.2f}"))]

    header = ["people", "augmented, 1,000 replicates, s", "peak GB", "standardization, 100 replicates, s", "peak GB"]
    table(header, map(growth, (10_000, 100_000, 1_000_000)))


if __name__ == "__main__":
    main()
