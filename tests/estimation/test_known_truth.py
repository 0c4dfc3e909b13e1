"""Small versions of the simulations in benchmarks/. Each tolerance is about three standard errors."""

import numpy as np
import polars as pl
import pytest
from polars import col
from scenarios import (
    CONFOUNDED,
    CONFOUNDER,
    CURVED,
    HARD,
    PAPER,
    RIGHT_OUTCOMES,
    RIGHT_PROPENSITY,
    confounded,
    curved,
    hard,
    hard_truth,
    paper,
    paper_truth,
    truth,
)
from scipy import special, stats

import claims_ce as ce
from claims_ce.demo.landmark.population import truth as demo_truth

MANY = 1_000_000


def nbs(people, **settings):
    return ce.estimate(people, **settings, bootstrap=0).ced["estimate"].to_numpy()


@pytest.mark.parametrize("cost_model", ["lognormal", "gamma", "empirical"])
def test_the_papers_second_scenario(cost_model):
    results = ce.estimate(paper(100_000, 2, 25, 1), **PAPER | {"cost_model": cost_model}, bootstrap=0)
    assert results.ced["estimate"].to_list() == pytest.approx([0.7430, 0.7805], abs=0.005)
    assert results.nmb["estimate"].to_numpy() / [96.5, 680.9] == pytest.approx(1, abs=0.025)


@pytest.mark.slow
def test_intervals_and_bands_cover():
    true, covered, errors = paper_truth(2, PAPER["wtp"], MANY)[0], [], []
    for seed in range(40):
        results = ce.estimate(paper(500, 2, 25, seed), **PAPER, bootstrap=100, seed=seed, jobs=1)
        inside = [
            (each["nbs_lower"].to_numpy() <= true) & (true <= each["nbs_upper"].to_numpy())
            for each in (results.pairs, results.bands)
        ]
        covered.append([inside[0][0], inside[1].all()])
        errors.append((results.ced["estimate"] - true) / results.ced["se"])
    assert np.mean(covered, axis=0).min() >= 0.85
    assert np.std(errors) == pytest.approx(1, abs=0.33)


@pytest.mark.slow
def test_time_varying_censoring_needs_its_weights():
    people, periods = hard(150_000, 1)
    true = np.concatenate([hard_truth(HARD["wtp"], arm, MANY)[0] for arm in (1, 2)])
    assert nbs(people, **HARD, periods=periods, time_varying="recent") == pytest.approx(true, abs=0.007)
    assert np.abs(nbs(people, **HARD) - true).max() > 0.02


@pytest.mark.parametrize(("right", "misled"), [(RIGHT_PROPENSITY, "standardization"), (RIGHT_OUTCOMES, "weighting")])
@pytest.mark.slow
def test_doubly_robust_survives_either_wrong_model(right, misled):
    people, (true, money) = curved(150_000, 1), truth(lambda arm: curved(MANY, 0, arm), CURVED["wtp"])
    table = ce.estimate(people, **CURVED, **right, method="doubly_robust", cross_check=True, bootstrap=0).cross_check
    assert table.filter(method="doubly_robust")["nbs"].to_numpy() == pytest.approx(true, abs=0.005)
    assert table.filter(method="doubly_robust")["nmb"].to_numpy() == pytest.approx(money, abs=0.7)
    for method in (misled, "unadjusted"):
        assert np.abs(table.filter(method=method)["nbs"].to_numpy() - true).min() > 0.03


@pytest.mark.parametrize("method", ["augmented", "standardization", "weighting", "doubly_robust"])
@pytest.mark.slow
def test_subgroups_and_the_treated(method):
    people, settings = (
        curved(80_000, 2),
        CURVED | RIGHT_OUTCOMES | RIGHT_PROPENSITY | {"method": method, "target": "treated"},
    )

    def among_treated(arm, level):
        everyone = curved(MANY, 0, arm).filter(l2=level)
        chance = special.expit(0.6 * everyone["l1"].to_numpy() ** 2 + 0.3 * level - 1)
        return everyone.filter(np.random.default_rng(1).random(everyone.height) < chance)

    true = np.array([truth(lambda arm, level=level: among_treated(arm, level), CURVED["wtp"])[0] for level in (0, 1)])
    results = ce.estimate(people, **settings, subgroups="l2", bootstrap=0)
    assert results.subgroups["nbs"].to_numpy() == pytest.approx(true.ravel(), abs=0.01)
    assert results.subgroup_differences["nbs"].to_numpy() == pytest.approx(true[1] - true[0], abs=0.014)


@pytest.mark.slow
def test_the_bias_analysis_recovers_the_truth_and_tips_where_it_says():
    people, (true, money) = confounded(30_000, 1), truth(lambda arm: confounded(MANY, 0, arm), CONFOUNDED["wtp"])
    results = ce.estimate(people, **CONFOUNDED, confounder=CONFOUNDER, bootstrap=0)
    assert np.abs(results.ced["estimate"].to_numpy() - true).min() > 0.06
    assert results.bias_analysis["nbs"].to_numpy() == pytest.approx(true, abs=0.012)
    assert results.bias_analysis["nmb"].to_numpy() == pytest.approx(money, abs=1.5)

    people = people.head(4_000)
    tipping = ce.estimate(people, **CONFOUNDED, confounder=CONFOUNDER, bootstrap=0).tipping_points
    ratio = tipping.filter(varied="survival_ratio", measure="nbs", wtp=20)["ratio"].item()
    at_tip = ce.estimate(
        people, **CONFOUNDED, confounder=CONFOUNDER | {"survival_ratio": ratio, "cost_ratio": 1}, bootstrap=0
    )
    assert at_tip.bias_analysis["nbs"][1] == pytest.approx(0.5, abs=0.003)


@pytest.mark.parametrize("method", ["augmented", "standardization"])
@pytest.mark.parametrize("binary", [False, True])
def test_a_measure_that_is_no_survival_time(binary, method):
    rng = np.random.default_rng(4)
    risk = rng.normal(size=60_000)
    treated = rng.random(60_000) < special.expit(risk)
    measure = risk + 0.5 * treated + (rng.logistic(size=60_000) if binary else rng.normal(size=60_000))
    people = pl.DataFrame(
        {"a": treated, "risk": risk, "z": measure > 0 if binary else measure, "y": rng.gamma(2, size=60_000)}
    )
    results = ce.estimate(
        people,
        arm="a",
        reference=False,
        cost="y",
        effect="z",
        covariates="risk",
        wtp=1e6,
        method=method,
        bootstrap=0,
        verify=True,
    )
    gain = stats.norm.expect(lambda at: special.expit(at + 0.5)) - 0.5
    assert results.ced["estimate"].item() == pytest.approx(
        0.5 + gain / 2 if binary else stats.norm.cdf(0.5 / 2), abs=0.007
    )
    assert results.diagnostics.filter(name="verification")["value"].item() < 1e-5


def test_the_demo_is_near_its_truth_and_the_unadjusted_comparison_is_not(demo):
    results, women = ce.load(demo / "results.duckdb"), pl.read_parquet(demo / "women.parquet")
    for arm in ("rt", "ct"):
        plain = results.cross_check.filter(method="unadjusted", arm=arm, wtp=100_000)
        for name, table, true in zip(
            ("nbs", "nmb"), (results.ced, results.nmb), demo_truth(women, arm, 100_000), strict=True
        ):
            row = table.filter(arm=arm, wtp=100_000).row(0, named=True)
            assert abs(row["estimate"] - true) < 3 * row["se"] < abs(plain[name].item() - true)
    assert set(results.diagnostics["status"]) == {"pass"}
    assert results.cohort.select(pl.len(), col("died", "cost_complete").mean()).row(0) == pytest.approx(
        (13_526, 0.57, 0.647), abs=0.015
    )
