"""Answers that would mislead: each is put right, or fails a diagnostic, under every method."""

import numpy as np
import polars as pl
import pytest
from polars import col
from scenarios import CURVED, curved
from support import diagnostic

import claims_ce as ce

ADJUSTED = ["augmented", "standardization", "weighting", "doubly_robust"]
ROLES = {"arm": "arm", "reference": 0, "cost": "cost", "bootstrap": 0, "jobs": 1}
PEOPLE = curved(1_200, 1)


def mortal(hazards, size=4_000):
    """A trial of two years, in which strokes and cost build up at the same rate in both arms while people live."""
    rng, arm = np.random.default_rng(0), np.arange(size) % 2
    life = rng.exponential(1 / np.take(hazards, arm))
    years = np.minimum(life, 2)
    columns = {"years": years, "died": life < 2, "cost": years * rng.gamma(4, 250, size)}
    return pl.DataFrame({"arm": arm, "averted": -rng.poisson(0.3 * years), **columns})


def survival_check(hazards, **more):
    results = ce.estimate(mortal(hazards), **ROLES, time="years", event="died", horizon=2, **more)
    return results, diagnostic(results, "unequal_survival")


@pytest.mark.parametrize("method", ["augmented", "weighting", "nonparametric"])
@pytest.mark.parametrize("hazards", [(0.2, 0.6), (0.6, 0.2)], ids=["it kills", "it saves"])
def test_deaths_that_flatter_an_arm_fail_and_life_years_are_an_outcome(hazards, method):
    results, check = survival_check(hazards, effect="averted", method=method)
    assert check["status"] == "fail" and f'shorter in the arm "{np.argmax(hazards)}"' in check["message"]
    exact = [-np.expm1(-2 * hazard) / hazard for hazard in hazards]
    assert results.outcomes.filter(outcome="life_years")["mean"].to_list() == pytest.approx(exact, abs=0.04)


@pytest.mark.parametrize(("hazards", "status"), [((0.2, 0.6), "fail"), ((0.6, 0.2), "warn"), ((0.4, 0.4), "pass")])
def test_a_saving_that_comes_of_deaths_fails_where_cost_alone_is_compared(hazards, status):
    assert survival_check(hazards)[1]["status"] == status


@pytest.mark.parametrize("lived", [~col("died"), 0.8 * col("years")], ids=["flag", "time"])
def test_an_effect_that_counts_the_deaths_needs_no_such_check(lived):
    people = mortal((0.2, 0.6)).with_columns(lived=lived)
    results = ce.estimate(people, **ROLES, time="years", event="died", horizon=2, effect="lived")
    assert "unequal_survival" not in results.diagnostics["name"]


def test_a_score_is_not_taken_for_a_time_because_the_times_are_in_days():
    people = mortal((0.2, 0.6)).with_columns(days=(365 * col("years")).ceil(), score=0.01 + 0.5 * (col("averted") == 0))
    results = ce.estimate(people, **ROLES, time="days", event="died", horizon=730, effect="score")
    assert diagnostic(results, "unequal_survival")["status"] == "fail"


@pytest.mark.parametrize(
    ("elsewhere", "verdicts"), [((0.6, 0.2), ["failed", "ok"]), ((0.4, 0.4), ["failed", "failed"])]
)
def test_a_subgroup_fails_for_its_own_deaths_and_with_its_run(elsewhere, verdicts):
    people = pl.concat([mortal(each).with_columns(site=site) for site, each in enumerate([(0.2, 0.6), elsewhere])])
    results = ce.estimate(people, **ROLES, time="years", event="died", horizon=2, subgroups="site")
    assert results.subgroups["verdict"].replace("cautions", "ok").to_list() == verdicts
    assert results.subgroups["cautions"][0] == "unequal_survival"


def test_a_lifetime_against_cost_up_to_a_horizon_fails():
    results = ce.estimate(PEOPLE, **CURVED, method="standardization", life_years="lifetime", bootstrap=0)
    check = diagnostic(results, "cost_stops_at_horizon")
    assert check["status"] == "fail" and "[lifetime]" in check["message"] and results.increments["icer"].count()
    to_death = ce.estimate(PEOPLE, **CURVED | {"horizon": None}, method="standardization", bootstrap=0)
    assert "cost_stops_at_horizon" not in to_death.diagnostics["name"]


def trial(*extreme, size=2_000):
    cost = np.random.default_rng(1).lognormal(8.5, 1, size)
    cost[1 : 2 * len(extreme) : 2] = extreme
    return pl.DataFrame({"arm": np.arange(size) % 2, "cost": cost})


@pytest.mark.parametrize("extreme", [[2e7], [2e7, 2e7, 1e7]], ids=["one", "three"])
@pytest.mark.parametrize("method", ["augmented", "weighting", "nonparametric"])
def test_one_person_who_decides_the_cost_fails_and_the_message_says_by_how_much(extreme, method):
    check = diagnostic(ce.estimate(trial(*extreme), **ROLES, method=method), "one_person_cost")
    size = float(check["message"].split("about ")[1].split(")")[0].replace(",", ""))
    assert check["status"] == "fail" and "cap" in check["message"] and size == pytest.approx(2e7 / 1_000, rel=0.01)
    assert diagnostic(ce.estimate(trial(), **ROLES, method=method), "one_person_cost")["status"] == "pass"


def test_so_does_one_who_decides_the_effect_or_whose_cost_is_spread_over_many_entries():
    people = trial().with_columns(days=pl.when(pl.int_range(2_000) == 1).then(9_000).otherwise(pl.int_range(2_000) % 7))
    assert diagnostic(ce.estimate(people, **ROLES, effect="days"), "one_person_effect")["status"] == "fail"
    row = pl.int_range(2_000)
    entries = trial(*[4e5] * 50).with_columns(person=pl.when((row < 100) & (row % 2 == 1)).then(-1).otherwise(row))
    assert diagnostic(ce.estimate(entries, **ROLES, cluster="person"), "one_person_cost")["status"] == "fail"


@pytest.mark.parametrize("method", ADJUSTED)
@pytest.mark.parametrize("idle", [pl.lit("F"), pl.lit(1), 2 * col("l2")], ids=["text", "number", "multiple"])
def test_a_covariate_that_tells_nothing_more_is_left_out(method, idle):
    plain, more = (
        ce.estimate(PEOPLE.with_columns(idle=idle), **CURVED | {"covariates": names}, method=method, bootstrap=0)
        for names in (["l1", "l2"], ["l1", "l2", "idle"])
    )
    # The default's penalty is shared between a covariate and its multiple.
    is_shared = method == "augmented" and idle.meta.root_names()
    assert more.nmb["estimate"].to_list() == pytest.approx(
        plain.nmb["estimate"].to_list(), rel=0.05 if is_shared else 1e-6
    )
    assert is_shared or "idle" in more.protocol.filter(item="Terms left out")["text"].item()


def test_so_it_is_in_a_written_formula():
    plain, more = (
        ce.estimate(PEOPLE.with_columns(sex=1), **CURVED, method="standardization", cost_formula=each, bootstrap=0)
        for each in ("arm + l1", "arm * sex + l1")
    )
    assert more.nmb["estimate"].to_list() == pytest.approx(plain.nmb["estimate"].to_list())


@pytest.mark.parametrize("method", ADJUSTED)
def test_an_amount_that_nobody_in_an_arm_has_is_zero_there_and_right_in_the_other(method):
    people = PEOPLE.with_columns(fee=col("a") * (100 + 10 * col("l2")))
    means = ce.estimate(people, **CURVED, outcomes=["fee"], method=method, bootstrap=0).outcomes.filter(outcome="fee")
    assert means["mean"].to_list() == [0, pytest.approx(100 + 10 * PEOPLE["l2"].mean(), rel=0.005)]


def confounded(treated, cost, x):
    people = pl.DataFrame({"arm": 1 * treated, "cost": cost, "x": 1.0 * x})
    return ce.estimate(people, **ROLES, covariates=["x"])


@pytest.mark.parametrize("seed", range(3))
def test_the_bias_of_a_covariates_hidden_twin_is_within_the_stated_one(seed):
    rng = np.random.default_rng(seed)
    x, z = rng.choice([-1, 1], (2, 20_000))
    results = confounded(rng.random(20_000) < 0.5 + 0.2 * (x + z), 1e4 + 1e3 * (x + z) + rng.normal(0, 300, 20_000), x)
    exact = 2 * 1_000 * (0.9 / 1.4 - 0.1 / 0.6)  # the gap in z between the arms, at either value of x
    assert exact <= results.covariate_strength.filter(measure="nmb")["bias"].item() <= 1.2 * exact


def test_the_bound_holds_for_a_rare_contraindication():
    rng = np.random.default_rng(0)
    x, hidden = rng.normal(size=40_000), rng.random(40_000) < 0.05
    treated = rng.random(40_000) < np.where(hidden, 0.001, 0.1)
    results = confounded(treated, 1e4 + 500 * x + 1e4 * hidden + rng.normal(0, 1_000, 40_000), x)
    bias, share = abs(results.increments["delta_cost"][0]), results.robustness.filter(measure="nmb")["share"].item()
    scale, of_cost = bias * np.sqrt(1 - share) / share, 1e8 * 0.05 * 0.95 / (1e8 * 0.05 * 0.95 + 1e6)
    of_arm = np.corrcoef(hidden, treated)[0, 1] ** 2
    assert scale * np.sqrt(of_cost * of_arm / (1 - of_arm)) >= 0.9 * bias
