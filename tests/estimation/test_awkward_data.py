"""Skew, rounding, rare categories and tables that barely make sense."""

import re

import degenerate
import lives
import numpy as np
import polars as pl
import pytest
from polars import col
from scenarios import CURVED, ROLES, curved
from support import slow

import claims_ce as ce
from claims_ce.estimation.outputs.decisions import dominance
from claims_ce.support.tables import validate_tables

METHODS = ["augmented", "standardization", "weighting", "doubly_robust"]
PEOPLE = curved(1_500, 1)


def estimate(people=PEOPLE, **changes):
    return ce.estimate(people, **CURVED | {"bootstrap": 0, "jobs": 1} | changes)


def spenders(sign=1):
    """The arm adds 4,000. Those who spent more get it more often, and cost more."""
    rng = np.random.default_rng(0)
    level = rng.normal(size=6_000)
    arm = rng.normal(size=6_000) < 0.4 * level
    cost = 8_000 * np.exp(0.6 * level) * rng.gamma(3, 1 / 3, 6_000) * (1 + arm * 4_000 / (8_000 * np.exp(0.18)))
    columns = {"a": arm, "time": rng.exponential(4, 6_000), "died": True, "y": cost}
    return pl.DataFrame(columns | {"spent": sign * (np.exp(8 + 1.8 * level) - 50)})


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("method", METHODS)
def test_a_heavily_skewed_covariate_is_tamed_and_the_protocol_says_how(method, sign):
    results = estimate(spenders(sign), covariates="spent", method=method)
    assert results.increments["delta_cost"].item() == pytest.approx(4_000, abs=800)
    assert re.match("spent. .* normal scores", results.protocol.filter(item="Heavily skewed covariates")["text"].item())
    assert any(term.endswith("spent") for term in results.coefficients["term"])


def test_a_written_formula_is_not_tamed_and_its_skewed_term_is_named(caplog):
    estimate(spenders(), covariates="spent", method="standardization", cost_formula="arm + spent")
    assert "A formula uses spent as it is" in caplog.text


def test_a_rare_flag_or_a_small_count_is_left_as_it_is():
    rare = PEOPLE.with_columns(flag=pl.int_range(1_500) % 40 == 0, count=np.random.default_rng(0).poisson(0.1, 1_500))
    assert "skewed" not in "".join(estimate(rare, covariates=["flag", "count"]).protocol["item"])


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_resample_without_a_category_keeps_its_coefficient(method):
    first_death = col("died") & (col("died").cum_sum() == 1)
    people = PEOPLE.with_columns(site=pl.when(first_death).then(pl.lit("z")).otherwise(col("l2").cast(str)))
    results = estimate(people, covariates=["l1", "site"], method=method, bootstrap=30)
    assert results.nmb["se"].to_numpy() == pytest.approx(
        estimate(method=method, bootstrap=30).nmb["se"].to_numpy(), rel=0.25
    )
    assert (results.coefficients.filter(model="cost", term="site[T.z]")["se"] < 0.2).all()


@pytest.mark.parametrize("method", ["augmented", "weighting"])
@pytest.mark.parametrize("seed", range(4))
def test_rounding_decides_no_icer_or_dominance(method, seed):
    people = curved(200, seed).with_columns(died=False, y=col("a") * 50 + col("l1") + 9)
    results = estimate(people, method=method, bootstrap=20)
    assert results.increments.select("delta_effect", "icer", "quadrant").row(0) == (0, None, "dominated")
    assert results.dominance["status"].to_list() == ["efficient", "dominated"]
    same_cost = estimate(curved(200, seed).with_columns(y=0.1), method=method).increments
    assert same_cost.select("delta_cost", "icer").row(0) == (0, None)


def test_equal_arms_and_arms_on_one_line_are_all_efficient():
    table = dominance(list("abcd"), np.array([(0, 0), (0.1, 0.3), (0.1, 0.3), (0.3, 0.1 * 9)]))
    assert set(table["status"]) == {"efficient"} and table["versus"].to_list() == [None, "a", "a", "b"]


def test_data_with_no_money_fail_and_compare_effects(caplog):
    results = estimate(PEOPLE.with_columns(y=0))
    assert results.increments.select("delta_cost", "icer").row(0) == (0, None) and "no money" in caplog.text


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rounded", ["years", "start", "horizon"])
def test_single_precision_times_give_the_same_estimate(method, rounded):
    call = lives.observe(lives.World(), 600, 1) | {"method": method, "bootstrap": 0, "horizon": 1.5 * 1.1}
    call["frame"] = call["frame"].with_columns(col("years") * 1.1)
    call["periods"] = call["periods"].with_columns(col("start") * 1.1)
    single = dict(call, horizon=np.float32(call["horizon"])) if rounded == "horizon" else dict(call)
    for name in ("frame", "periods"):
        single[name] = call[name].with_columns(col(f"^{rounded}$").cast(pl.Float32))
    ours, exact = (ce.estimate(**each) for each in (single, call))
    assert ours.arms["complete_costs"].equals(exact.arms["complete_costs"])
    assert ours.nmb["estimate"].to_numpy() == pytest.approx(exact.nmb["estimate"].to_numpy(), rel=1e-4)


def test_period_starts_that_differ_by_rounding_are_one_period():
    call = lives.observe(lives.World(), 600, 1) | {"bootstrap": 0}
    blurred = call["periods"].with_columns(col("start") * (1 + 1e-15 * (col("id") % 3)))
    assert ce.estimate(**call | {"periods": blurred}).arms.equals(ce.estimate(**call).arms)


def test_a_death_just_inside_a_period_keeps_that_periods_cost():
    people = pl.DataFrame({"id": [1, 2], "a": [0, 1], "time": [1 + 1e-7, 2.0], "died": True})
    periods = pl.DataFrame({"id": [1, 1, 2], "start": [0, 1, 0], "y": [5, 900, 7]})
    assert ce.estimate(people, **ROLES, id="id", periods=periods, bootstrap=0).arms["mean_cost"].to_list() == [905, 7]


@pytest.mark.parametrize("method", ["augmented", "weighting"])
def test_the_advice_on_a_horizon_works(method):
    early = PEOPLE.with_columns(lost=np.where(PEOPLE["a"], 3.14159, 4.2))
    early = early.with_columns(died=col("died") & (col("time") <= col("lost")), time=pl.min_horizontal("time", "lost"))
    with pytest.raises(ce.EstimationError, match=r"followed to the horizon.*longer follow-up") as refusal:
        estimate(early, method=method)
    horizon = float(re.search(r"horizon = ([\d.]+)\.$", str(refusal.value))[1])
    assert horizon == 3.141 and estimate(early, method=method, horizon=horizon).ced.height


def test_the_advice_on_a_horizon_falls_where_a_period_starts():
    call = lives.observe(lives.World(data_end=14.5), 1_500, 1) | {"bootstrap": 0}
    with pytest.raises(ce.EstimationError, match="followed to the horizon") as refusal:
        ce.estimate(**call)
    horizon = float(re.search(r"horizon = ([\d.]+)\.$", str(refusal.value))[1])
    assert horizon == pytest.approx(14 / 12, rel=1e-6)
    assert ce.estimate(**call | {"frame": call["frame"].drop("cost"), "horizon": horizon}).ced.height


def short_of_the_horizon(who, last):
    """These people are lost at 2, but for the first of them who lives to 5. `last` is that one's time and death."""
    one = who & (col("time") == 5) & ((who & (col("time") == 5)).cum_sum() == 1)
    time = pl.when(one).then(last[0]).when(who).then(col("time").clip(0, 2)).otherwise("time")
    return PEOPLE.with_columns(
        time=time, died=pl.when(one).then(last[1]).otherwise(col("died") & (col("time") == time))
    )


@pytest.mark.parametrize("method", ["augmented", "weighting"])
def test_one_late_death_does_not_stand_for_everyone_who_was_lost(method):
    people = short_of_the_horizon(col("a") == 1, (2.1, True))
    with pytest.raises(ce.EstimationError, match=r'arm "1" is followed.*"standardization" extrapolates'):
        estimate(people, method=method)
    assert (
        estimate(people, method="standardization").diagnostics.filter(name="followed_at_horizon")["value"].item() == 0
    )
    in_a_level = short_of_the_horizon((col("a") == 1) & (col("l2") == 1), (2.1, True))
    levels = estimate(in_a_level, method=method, subgroups="l2").subgroups
    assert "has nobody followed to the horizon" in levels.filter(level="1")["refusal"][0]
    assert levels.filter(level="0")["nbs"].null_count() == 0
    assert estimate(PEOPLE.with_columns(died=col("died") | (col("time") == 5)), method=method, horizon=9).ced.height


def test_a_subgroup_that_rests_on_one_survivor_is_flagged():
    people = short_of_the_horizon((col("a") == 1) & (col("l2") == 1), (5.0, False))
    results = estimate(people, subgroups="l2")
    assert results.diagnostics.filter(name="followed_at_horizon")["status"].item() == "pass"
    assert "followed_at_horizon" in results.subgroups.filter(level="1")["cautions"][0]


@pytest.mark.parametrize("method", ["augmented", "weighting"])
def test_the_advice_on_overlap_names_the_covariate_and_offers_the_treated_only_if_that_works(method):
    barred = PEOPLE.with_columns(barred=(pl.int_range(1_500) % 8 == 0) & (col("a") == 0))
    settings = {"covariates": ["l1", "barred", "l2"], "method": method}
    with pytest.raises(ce.EstimationError, match=r'arm "1", chiefly by their barred.*another question.*"treated"'):
        estimate(barred, **settings)
    assert estimate(barred, **settings, target="treated").ced.height
    with pytest.raises(ce.EstimationError, match=r'extrapolate to them\. [^.]*do overlap: target = "overlap"\.$'):
        estimate(barred, **settings, reference=1)
    assert estimate(barred, **settings, reference=1, target="overlap").ced.height
    for target in ("everyone", "matched", "overlap"):
        with pytest.raises(ce.EstimationError, match=r"do not overlap.*(extrapolate to them|Check the covariates)\.$"):
            estimate(barred.with_columns(barred="a"), **settings, target=target, censoring_model="km")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seeds", [range(150), slow(range(150, 1_500))], ids=["some", "many"])
def test_a_degenerate_table_gets_an_answer_or_one_of_our_errors(seeds):
    answered = 0
    for seed in seeds:
        frame, keywords = degenerate.call(seed)
        try:
            results = ce.estimate(frame, **keywords)
        except ce.ClaimsCEError:
            continue
        validate_tables(results.tables)
        assert np.isfinite(results.ced["estimate"].to_numpy()).all() and repr(results), seed
        answered += 1
    assert answered > len(seeds) / 8


@pytest.mark.parametrize("name", ["C", "log"])
def test_a_covariate_may_have_a_functions_name(name):
    rng = np.random.default_rng(0)
    columns = {"arm": np.arange(300) % 2, "cost": rng.gamma(2, 99, 300), "group": np.arange(300) % 3}
    people = pl.DataFrame(columns | {"effect": rng.random(300), "x": 1 + rng.random(300)})

    def costs(x):
        call = {"arm": "arm", "reference": 0, "cost": "cost", "effect": "effect", "wtp": 1, "bootstrap": 0}
        call["method"] = "standardization"
        formula = f"arm + {x} + C(group) + log({x})"
        found = ce.estimate(people.rename({"x": x}), covariates=[x], subgroups=["group"], cost_formula=formula, **call)
        assert f"log({x})" in found.coefficients["term"]
        return found.subgroups["nmb"].to_list()

    assert costs(name) == pytest.approx(costs("x"))
