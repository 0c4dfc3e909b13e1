"""Adjustment for all codes, negative controls, and how strong an unmeasured confounder must be."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import special
from support import slow

import claims_ce as ce
from claims_ce.estimation.inputs import codes
from claims_ce.estimation.outputs.controls import _joint_test

CALL = {"arm": "arm", "reference": 0, "cost": "cost", "bootstrap": 200, "jobs": 1}
GAIN = 500


def coded(size=4_000, seed=0, hidden=True, arms=2):
    """Codes F raise cost and the chance of treatment, codes T only the latter, and codes N neither."""
    rng = np.random.default_rng(seed)
    names = np.array([*(f"F{n}" for n in range(20)), *(f"T{n}" for n in range(5)), *(f"N{n}" for n in range(200))])
    has = rng.random((size, len(names))) < np.where(np.arange(len(names)) < 25, 0.15, 0.03)
    frailty = has[:, :20].sum(axis=1) - 3
    arm = (rng.random(size) < special.expit(0.4 * hidden * frailty + 1.5 * has[:, 20:25].sum(axis=1) - 1)) * 1
    arm *= rng.integers(1, arms, size)
    cost = 8_000 + 600 * frailty + GAIN * (arm > 0) + rng.gamma(2, 700, size)
    columns = {"arm": arm, "cost": cost, "age": rng.normal(70, 5, size), "frailty": frailty}
    return pl.DataFrame(columns | {"history": [names[row].tolist() for row in has]})


def error(results):
    """In standard errors."""
    rows = results.outcomes.filter(outcome="cost").drop_nulls("se")
    return ((rows["difference"] - GAIN) / rows["se"]).abs().max()


def status(results, name):
    return results.diagnostics.filter(name=name).row(0, named=True)


@pytest.mark.parametrize("arms", [2, slow(3)])
def test_the_codes_remove_the_bias_and_those_of_the_arm_alone_stay_out(arms):
    people = coded(arms=arms)
    usual, auto = (ce.estimate(people, covariates=each, **CALL) for each in (["age"], ["age", "history"]))
    assert error(usual) > 8 and error(auto) < 3
    rows = auto.code_balance.filter(arm="1")
    chosen = rows.filter(role="adjusted")["code"].str.head(1).to_list()
    assert chosen[:20] == ["F"] * 20 and chosen.count("T") <= 1
    assert rows.filter(pl.col("code").str.starts_with("F"))["weighted"].abs().max() < 0.08
    own = people.select("arm", has=pl.col("history").list.contains("F0")).group_by("arm").mean().sort("arm")["has"]
    assert rows.filter(code="F0").select("reference_share", "share").row(0) == pytest.approx(tuple(own[:2]))
    assert auto.baseline["covariate"].unique().to_list() == ["age"]


@pytest.mark.parametrize("options", [{"method": "weighting"}, {"propensity_formula": "age"}])
@pytest.mark.slow
def test_other_methods_and_written_formulas_get_the_scores(options):
    assert error(ce.estimate(coded(), covariates=["age", "history"], **CALL | options | {"bootstrap": 50})) < 3


def test_the_order_of_people_and_codes_changes_nothing():
    people = coded(1_500)
    shuffled = people.sample(fraction=1, shuffle=True, seed=1).with_columns(pl.col("history").list.reverse())
    one, other = (ce.estimate(each, covariates=["history"], **CALL) for each in (people, shuffled))
    assert one.increments.equals(other.increments)


@pytest.mark.parametrize("lists", [[], ["A"]])
def test_codes_that_say_nothing_change_nothing(lists):
    people = coded(300).with_columns(history=pl.lit(lists, pl.List(pl.String)))
    usual, auto = (ce.estimate(people, covariates=each, **CALL) for each in (["age"], ["age", "history"]))
    assert usual.increments.equals(auto.increments)


def test_the_treatment_under_another_code_is_named_and_left_out():
    marked = pl.when((pl.col("arm") == 1) & (pl.col("age") > 62)).then(pl.col("history").list.concat(pl.lit("J9045")))
    results = ce.estimate(coded().with_columns(marked.otherwise("history")), covariates=["history"], **CALL)
    assert status(results, "codes_of_the_arm")["message"].count("J9045") == 1
    assert error(results) < 3 and status(results, "overlap")["status"] == "pass"


def test_past_the_limit_the_commonest_codes_stay(monkeypatch):
    monkeypatch.setattr(codes, "MAX_CODES", 25)
    results = ce.estimate(coded(), covariates=["history"], **CALL)
    assert set(results.code_balance["code"].str.head(1)) == {"F", "T"}
    assert "the commonest 25" in status(results, "candidate_codes")["message"]


def test_controls_warn_until_the_confounder_is_adjusted_for():
    people, rng = coded(), np.random.default_rng(1)
    controls = {f"sign_{n}": rng.poisson(0.4 * np.exp(0.2 * people["frailty"].to_numpy())) for n in range(3)}
    call = CALL | {"frame": people.with_columns(**controls), "controls": list(controls)}
    usual, auto = (ce.estimate(covariates=each, **call) for each in (["age"], ["age", "history"]))
    assert [status(each, "negative_controls")["status"] for each in (usual, auto)] == ["warn", "pass"]
    assert usual.outcomes.filter("is_control")["outcome"].n_unique() == 3


@pytest.mark.parametrize(("controls", "correlation", "replicates"), [(1, 0, 500), (6, 0.6, 500), (4, 0, 20)])
@pytest.mark.slow
def test_the_joint_test_keeps_its_level(controls, correlation, replicates):
    rng, spread = np.random.default_rng(0), correlation + (1 - correlation) * np.eye(controls)
    draws = rng.multivariate_normal(np.zeros(controls), spread, (500, replicates + 1))
    p_values = np.array([_joint_test(each[0], each[1:], seed)[0] for seed, each in enumerate(draws)])
    assert (p_values < 0.05).mean() == pytest.approx(0.05, abs=0.025)


def linear(size=20_000):
    rng = np.random.default_rng(0)
    seen, unseen = rng.standard_normal((2, size))
    arm = (rng.random(size) < special.expit(0.3 * seen + 0.5 * unseen)) * 1
    cost = 20_000 + 900 * seen + 1_200 * unseen + rng.normal(0, 2_000, size)
    return pl.DataFrame({"arm": arm, "cost": cost, "seen": seen, "unseen": unseen})


def test_robustness_agrees_with_least_squares_and_with_a_known_confounder():
    people = linear()
    short, long = (ce.estimate(people, covariates=each, **CALL) for each in (["seen"], ["seen", "unseen"]))
    fit = sm.OLS(people["cost"].to_numpy(), sm.add_constant(people.select("arm", "seen").to_numpy())).fit()
    ratio = fit.tvalues[1] ** 2 / fit.df_resid
    needed = short.robustness.filter(measure="nmb").row(0, named=True)
    assert needed["share"] == pytest.approx((np.sqrt(ratio**2 + 4 * ratio) - ratio) / 2, rel=0.03)
    assert 0 < needed["interval_share"] < needed["share"] and long.robustness["interval_share"].max() == 0
    # The arms differ by `unseen` alone, so it is just strong enough to undo the estimate.
    for measure in ("nmb", "nbs"):
        strength = long.covariate_strength.filter(measure=measure, covariate="unseen").row(0, named=True)
        share = short.robustness.filter(measure=measure)["share"].item()
        assert np.sqrt(strength["arm_share"] * strength["outcome_share"]) == pytest.approx(share, rel=0.12)
