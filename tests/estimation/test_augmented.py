"""The augmented method against closed forms and against worlds in which the usual models are wrong."""

from dataclasses import replace

import lifelines
import lives
import numpy as np
import polars as pl
import pytest
from polars import col
from scenarios import CURVED, HARD, curved, hard, hard_truth
from scipy import special, stats
from support import slow

import claims_ce as ce

MANY = 400_000
PLAIN = {"arm": "a", "reference": 0, "cost": "y", "effect": "time"}


def errors(results, true, arm="1"):
    """Of the extra effect, the extra cost and NBS, in standard errors."""
    row, ced = results.increments.filter(arm=arm).row(0, named=True), results.ced.filter(arm=arm).row(0, named=True)
    means = [
        (row[name] - true[name]) * 3.92 / (row[f"{name}_upper"] - row[f"{name}_lower"])
        for name in ("delta_effect", "delta_cost")
    ]
    return np.array([*means, (ced["estimate"] - true["nbs"][0]) / ced["se"]])


def test_with_nothing_to_adjust_for_it_is_mann_whitney_with_delongs_error():
    rng = np.random.default_rng(0)
    trial = pl.DataFrame({"a": np.arange(900) % 3 == 0, "time": rng.integers(0, 5, 900), "y": rng.integers(0, 9, 900)})
    results = ce.estimate(trial, **PLAIN, wtp=2, bootstrap=20_000)
    ours, theirs = (trial.filter(a=arm).select(2 * col("time") - col("y")).to_numpy().ravel() for arm in (True, False))
    wins = (np.sign(ours[:, None] - theirs) + 1) / 2
    assert results.ced["estimate"].item() == pytest.approx(wins.mean(), rel=1e-12)
    assert results.nmb["estimate"].item() == pytest.approx(ours.mean() - theirs.mean(), rel=1e-10)
    delong = np.hypot(stats.sem(wins.mean(axis=1)), stats.sem(wins.mean(axis=0)))
    assert results.ced["se"].item() == pytest.approx(delong, rel=0.02)
    assert results.nmb["se"].item() == pytest.approx(np.hypot(stats.sem(ours), stats.sem(theirs)), rel=0.02)


def test_with_censoring_alone_it_is_kaplan_meier_with_greenwoods_error():
    people = curved(2_000, 1).with_columns(time=(col("time") * 10).ceil() / 10)
    results = ce.estimate(people, **CURVED | {"covariates": []}, bootstrap=20_000)
    for arm, mean in results.arms.select("arm", "mean_effect").rows():
        own = people.filter(a=int(arm)).to_pandas()
        fit = lifelines.KaplanMeierFitter().fit(own.time, own.died)
        areas = fit.survival_function_.to_numpy().ravel()[:-1] * np.diff(fit.timeline)
        table = fit.event_table.iloc[:-1]
        variance = np.cumsum(areas[::-1])[::-1] ** 2 @ (
            table.observed / table.at_risk / (table.at_risk - table.observed)
        )
        assert mean == pytest.approx(areas.sum(), rel=1e-10)
        assert results.replicates.filter(arm=arm)["mean_effect"].std() == pytest.approx(variance**0.5, rel=0.03)


@pytest.mark.parametrize("name", ["three_arms", "interacting", "poor_overlap", slow("totals_alone"), "late_entry"])
def test_it_is_right_where_no_usual_model_is(name):
    world = lives.WORLDS[name]
    results = ce.estimate(**lives.observe(world, 20_000, 1), bootstrap=300)
    for arm in range(1, len(world.selection)):
        assert np.abs(errors(results, lives.truth(world, MANY, arm), str(arm))).max() < 3.3


def test_confounders_that_interact_are_found_and_named():
    world = lives.WORLDS["interacting"]
    call, true = lives.observe(world, 20_000, 2), lives.truth(world, MANY)
    terms = ce.estimate(**call, bootstrap=0).protocol.filter(item="Covariate terms")["text"].item()
    assert all(term in terms for term in ("age × female", "age × conditions", "age in its top"))
    assert np.abs(errors(ce.estimate(**call, method="weighting", bootstrap=40, jobs=1), true)).max() > 4


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"censoring_formula": "arm + age"}, {"propensity_formula": "1"}])
def test_recent_cost_enters_the_censoring_model_unasked(settings):
    world = replace(lives.World(), leaving_after_cost=1.1)
    call, true = lives.observe(world, 20_000, 3) | {"bootstrap": 100, "jobs": 1}, lives.truth(world, MANY)
    results = ce.estimate(**call, **settings)
    assert np.abs(errors(results, true)).max() < 3.3
    assert "recent cost" in results.protocol.filter(item="Censoring model")["text"].item()
    if not settings:
        blind = ce.estimate(**call | {"periods": None, "bootstrap": 0})
        assert (blind.arms["mean_cost"] < 0.9 * results.arms["mean_cost"]).all()


def test_a_year_of_entry_does_not_let_the_last_entrants_stand_for_all_and_is_flagged():
    call = lives.observe(lives.WORLDS["late_entry"], 5_000, 4)
    with_year, without = (
        ce.estimate(**call | {"covariates": names}) for names in (call["covariates"], call["covariates"][:-1])
    )
    assert with_year.nmb["se"][0] < 1.3 * without.nmb["se"][0]
    statuses = [each.diagnostics.filter(name="unfollowed_share")["status"].item() for each in (with_year, without)]
    assert statuses == ["warn", "pass"]


@pytest.mark.parametrize("formula", [None, "arm + recent"])
@pytest.mark.slow
def test_a_time_varying_covariate_keeps_its_value_through_its_periods_last_instant(formula):
    people, periods = hard(60_000, 1)
    left = ~col("died") & (col("time") < 5)
    true = np.concatenate([hard_truth(HARD["wtp"], arm, MANY)[0] for arm in (1, 2)])
    settings = HARD | {
        "method": "augmented",
        "censoring_formula": formula,
        "periods": periods,
        "time_varying": "recent",
    }
    assert ce.estimate(people, **settings, bootstrap=0).ced["estimate"].to_numpy() == pytest.approx(true, abs=0.012)
    at_year_end = people.with_columns(time=pl.when(left).then(col("time").ceil().clip(0, 4.5)).otherwise("time"))
    coefficients = ce.estimate(at_year_end, **settings, bootstrap=20).coefficients
    own = coefficients.filter(model="augmented_censoring", term="recent").row(0, named=True)
    assert own["estimate"] > 20 * own["se"]


def test_qalys_and_discounting_follow_the_history():
    call = lives.observe(lives.World(), 20_000, 5) | {"bootstrap": 0}
    followed = call["periods"].join(call["frame"].select("id", "years", "arm"), "id")
    alive = (col("years") - col("start")).clip(0, 1 / 12)
    periods = followed.select("id", "start", "cost", qaly=alive * (0.8 - 0.1 * col("arm")))
    rates = {"discount_costs": 0.1, "discount_effects": 0.1}
    observed = ce.estimate(**call | {"periods": periods}, qaly="qaly", **rates).arms
    by_arm = ce.estimate(**call, utility={0: 0.8, 1: 0.7}, **rates).arms
    weighted = ce.estimate(**call, utility={0: 0.8, 1: 0.7}, **rates, method="weighting").arms
    assert observed["mean_effect"].to_numpy() == pytest.approx(by_arm["mean_effect"].to_numpy(), rel=2e-3)
    assert by_arm["mean_effect"].to_numpy() == pytest.approx(weighted["mean_effect"].to_numpy(), rel=0.01)
    # Cost falls about evenly over 18 months.
    ratio = by_arm["mean_cost"] / ce.estimate(**call).arms["mean_cost"]
    assert ratio.to_numpy() == pytest.approx(1.1**-0.7, rel=0.01)


@pytest.mark.slow
def test_intervals_cover_with_few_people():
    world = lives.World(yearly_hazard=0.01)
    true, found = lives.truth(world, MANY), []
    for seed in range(40):
        results = ce.estimate(**lives.observe(world, 300, seed), bootstrap=200, seed=seed)
        found.append(errors(results, true))
    assert (np.abs(found) < 1.96).mean(axis=0).min() >= 0.85
    assert np.std(found, axis=0)[1:] == pytest.approx(1, abs=0.33)


@pytest.mark.parametrize(("deaths", "limit"), [(0, -np.log(0.05)), (2, None)])
def test_few_deaths_give_the_mid_p_interval(deaths, limit, caplog):
    """An arm of 400, whose deaths come at once, beside a vast one. With none, the limit is the rule of three."""
    arm = np.arange(40_400) < 400
    died = np.arange(40_400) < deaths
    people = pl.DataFrame({"a": arm, "time": np.where(died, 1e-6, 2.0), "died": died, "y": 1.0 + arm})
    results = ce.estimate(people, **PLAIN, event="died", horizon=2, wtp=0, bootstrap=20_000)
    row = results.increments.row(0, named=True)
    assert row["delta_effect"] == pytest.approx(-2 * deaths / 400, abs=1e-8)
    expected = -400 * row["delta_effect_lower"] / 2
    assert stats.poisson.cdf(deaths - 1, expected) + stats.poisson.pmf(deaths, expected) / 2 == pytest.approx(
        0.025, abs=0.005
    )
    assert limit is None or expected == pytest.approx(limit, rel=0.05)
    assert "few or no deaths" in caplog.text


def test_a_rare_binary_effect_has_an_interval_of_some_width():
    people = pl.DataFrame({"a": np.arange(200) % 2, "time": 0, "y": np.arange(200.0)})
    row = ce.estimate(people, **PLAIN, wtp=0).increments.row(0, named=True)
    assert row["delta_effect"] == 0 and row["delta_effect_lower"] < -0.02 and row["delta_effect_upper"] > 0.02


def test_an_estimate_does_not_depend_on_the_rest_of_the_grid_or_on_the_number_of_replicates():
    call = lives.observe(lives.WORLDS["three_arms"], 1_000, 6)
    one, more = (
        ce.estimate(**call | changes)
        for changes in ({"wtp": 5e4, "bootstrap": 300}, {"wtp": [0, 5e4, 9e4], "bootstrap": 600})
    )
    assert one.ced["estimate"].to_list() == pytest.approx(more.ced.filter(wtp=5e4)["estimate"].to_list(), rel=1e-12)
    assert one.replicates["mean_cost"].to_list() == pytest.approx(
        more.replicates["mean_cost"][:900].to_list(), rel=1e-12
    )


def test_a_propensity_formula_is_fitted_as_written():
    people = curved(2_000, 2)
    fits = [
        ce.estimate(
            people, **CURVED, propensity_formula="I(l1**2) + l2", method=method, bootstrap=0
        ).coefficients.filter(model="propensity")
        for method in ("augmented", "weighting")
    ]
    assert fits[0].equals(fits[1]) and special.expit(fits[0]["estimate"][0]) == pytest.approx(
        special.expit(-1), abs=0.05
    )
