"""Standardization's check of its whole distribution, and its shapes and dispersions by arm."""

import numpy as np
import polars as pl
import pytest
from scenarios import CURVED, PAPER, RIGHT_OUTCOMES, ROLES, curved, paper, truth

import claims_ce as ce

BY_ARM = {"shape_by_arm": True, "dispersion_by_arm": True}


def unlike_arms(size, seed, arm=None):
    """Arm 1 has early deaths and nearly fixed costs, and arm 0 the opposite. Mean cost is the same."""
    rng = np.random.default_rng(seed)
    risk = rng.normal(size=size)
    given = 1 * (rng.normal(size=size) < 0.4 * risk) if arm is None else np.full(size, arm)
    life = np.exp(1.5 - 0.3 * risk) * rng.weibull(np.where(given, 0.7, 2.0))
    shape = np.where(given, 20, 0.6)
    cost = np.exp(3 + 0.2 * risk) * rng.gamma(shape, 1 / shape)
    lost = rng.exponential(15, size) if arm is None else np.inf
    time = np.minimum(np.minimum(life, 5), lost)
    return pl.DataFrame({"a": given, "risk": risk, "time": time, "died": life == time, "y": cost})


def checks(results):
    return [
        results.diagnostics.filter(name=name)["status"].item() for name in ("cost_fit", "net_benefit_fit", "nbs_fit")
    ]


@pytest.mark.parametrize("cost_model", ["gamma", "empirical"])
def test_right_means_with_a_wrong_nbs_fail_and_a_spread_for_each_arm_mends_it(cost_model):
    people, (true, _) = unlike_arms(20_000, 1), truth(lambda arm: unlike_arms(500_000, 0, arm), [0, 5])
    call = ROLES | {"horizon": 5, "covariates": "risk", "wtp": [0, 5], "cost_model": cost_model, "bootstrap": 0}
    call["method"] = "standardization"
    pooled, apart = ce.estimate(people, **call), ce.estimate(people, **call, **BY_ARM)
    assert np.abs(pooled.ced["estimate"].to_numpy() - true).max() > 0.1
    assert checks(pooled) == ["pass", "warn", "fail"]
    assert apart.ced["estimate"].to_numpy() == pytest.approx(true, abs=0.012)
    assert checks(apart) == ["pass"] * 3
    spreads = dict(apart.coefficients.select("term", "estimate").rows())
    assert [np.exp(-spreads[f"log(scale)[{arm}]"]) for arm in (0, 1)] == pytest.approx([2, 0.7], rel=0.04)
    assert [spreads[f"shape[{arm}]"] for arm in (0, 1)] == pytest.approx([0.6, 20], rel=0.05)


def test_confounding_that_the_models_miss_fails():
    assert checks(ce.estimate(curved(5_000, 1), **CURVED, method="standardization", bootstrap=0))[2] == "fail"


@pytest.mark.parametrize(
    ("people", "settings"),
    [
        (paper(20_000, 2, 25, 1), PAPER),
        (curved(20_000, 1), CURVED | RIGHT_OUTCOMES | {"target": "treated", "utility": 0.7, "discount_effects": 0.05}),
        (curved(20_000, 2), CURVED | RIGHT_OUTCOMES | {"life_years": "lifetime", "covariates": []}),
    ],
    ids=["no horizon", "the treated, in QALYs", "lifetime"],
)
def test_true_models_pass_with_the_observed_shares_near_theirs(people, settings):
    results = ce.estimate(people, **settings | {"method": "standardization"}, bootstrap=0)
    assert checks(results)[1:] == ["pass", "pass"]
    table = results.net_benefit_fit
    assert table["observed"].to_numpy() == pytest.approx(table["modelled"].to_numpy(), abs=0.025)
