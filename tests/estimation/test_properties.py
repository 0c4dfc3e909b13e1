import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import polars as pl
import pytest
from polars import col
from polars.testing import assert_frame_equal
from scenarios import CURVED, curved
from scipy import stats

import claims_ce as ce
from claims_ce.estimation.outputs.decisions import dominance
from claims_ce.estimation.uncertainty.intervals import Estimate

PEOPLE = curved(700, 1).with_columns(id=pl.int_range(700), y=col("y") * (pl.int_range(700) % 9 > 0))
METHODS = ["augmented", "standardization", "weighting", "doubly_robust"]
TRIAL = {"arm": "a", "reference": 0, "cost": "y", "effect": "z", "method": "nonparametric"}


def estimate(people=PEOPLE, **changes):
    return ce.estimate(people, **CURVED | {"bootstrap": 20, "jobs": 1} | changes)


def values(table):
    return table.select("estimate", "lower", "upper").to_numpy()


@pytest.mark.parametrize("method", METHODS)
def test_swapping_the_arms_mirrors_the_result(method):
    ours, swapped = estimate(method=method), estimate(method=method, reference=1)
    assert values(swapped.ced) == pytest.approx(1 - values(ours.ced)[:, [0, 2, 1]], abs=1e-6)
    assert values(swapped.nmb) == pytest.approx(-values(ours.nmb)[:, [0, 2, 1]], rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_units_change_nothing_else(method):
    ours = estimate(method=method)
    days = PEOPLE.with_columns(col("time") * 365, col("y") * 1_000)
    other = estimate(days, method=method, horizon=5 * 365, wtp=[0, 20 * 1_000 / 365])
    assert values(other.ced) == pytest.approx(values(ours.ced), abs=1e-6)
    assert values(other.nmb) == pytest.approx(1_000 * values(ours.nmb), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_identical_arms_give_one_half(method):
    results = estimate(pl.concat(PEOPLE.with_columns(a=arm) for arm in (0, 1)), method=method, bootstrap=0)
    assert results.ced["estimate"].to_list() == pytest.approx([0.5, 0.5], abs=2e-4)
    assert results.nmb["estimate"].to_list() == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("id", ["id", None])
def test_jobs_row_order_and_frame_type_change_nothing(id, method):
    ours = estimate(id=id, bootstrap=500, method=method)
    other = estimate(
        PEOPLE.sample(fraction=1, shuffle=True, seed=1).to_pandas(), id=id, bootstrap=500, jobs=3, method=method
    )
    for name in ("ced", "nmb", "replicates", "coefficients"):
        assert_frame_equal(ours.tables[name], other.tables[name], check_exact=True)
    assert not ours.replicates[:40].equals(estimate(id=id, seed=1, method=method).replicates)


@pytest.mark.slow
def test_jobs_work_in_a_script_with_no_main_guard(tmp_path):
    PEOPLE.write_parquet("people.parquet")
    call = f"claims_ce.estimate(polars.read_parquet('people.parquet'), **{CURVED}, method='standardization', jobs=2)"
    script = f"import polars, claims_ce\nprint('ran')\n{call}"
    Path("script.py").write_text(script)
    assert subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True).stdout == "ran\n"


@pytest.mark.parametrize("method", METHODS)
def test_zero_rates_and_full_utility_give_the_plain_result(method):
    plain = estimate(method=method)
    assert estimate(method=method, discount_costs=0, discount_effects=0, utility=1).ced.equals(plain.ced)
    halved = estimate(method=method, utility=0.5, wtp=[0, 40])
    assert values(halved.nmb) == pytest.approx(values(plain.nmb))


def test_discounting_a_history_matches_the_annuity():
    people = pl.DataFrame({"id": range(4), "a": [0, 0, 1, 1], "time": [2.0, 2.0, 3.0, 3.0], "died": True})
    periods = people.select("id", start=pl.int_ranges(0, col("time").cast(int)), y=100.0).explode("start")
    results = estimate(
        people,
        periods=periods,
        id="id",
        covariates=[],
        method="nonparametric",
        discount_costs=0.03,
        discount_effects=0.05,
    )
    assert results.arms["mean_cost"].to_list() == pytest.approx(
        [100 * (1 - 1.03**-years) / np.log(1.03) for years in (2, 3)]
    )
    assert results.arms["mean_effect"].to_list() == pytest.approx(
        [(1 - 1.05**-years) / np.log(1.05) for years in (2, 3)]
    )


def test_the_nonparametric_method_is_mann_whitney():
    rng = np.random.default_rng(3)
    trial = pl.DataFrame({"a": np.arange(90) % 3 == 0, "z": rng.integers(0, 4, 90), "y": rng.integers(0, 3, 90)})
    results = ce.estimate(trial, **TRIAL, wtp=2, bootstrap=50)
    ours, theirs = (trial.filter(a=arm).select(2 * col("z") - col("y")).to_series() for arm in (True, False))
    test = stats.mannwhitneyu(ours, theirs, use_continuity=False, method="asymptotic")
    p_value = 2 * stats.norm.sf(stats.norm.isf(test.pvalue / 2) * np.sqrt(91 / 90))  # SciPy has N + 1 for the paper's N
    assert results.ced.select("estimate", "p_value").row(0) == pytest.approx((test.statistic / 30 / 60, p_value))
    assert results.nmb["estimate"].item() == pytest.approx(ours.mean() - theirs.mean())


def test_limits_crossing_and_disagreement():
    # The arm adds 1 to the effect and costs 10 more for nine people in ten, and 110 more for the tenth.
    trial = pl.DataFrame({"a": [0] * 10 + [1] * 10, "z": [0] * 10 + [1] * 10, "y": [0] * 10 + [10] * 9 + [110]})
    results = ce.estimate(trial, **TRIAL, wtp={"stop": 30, "step": 0.5}, bootstrap=0)
    assert results.curves.row(0)[2:] == pytest.approx((0, 1, 10, 1), abs=0.1)
    assert results.disagreements.rows() == [("1", "0", pytest.approx(10, abs=0.1), 20, "1", "0")]
    assert results.increments.select("icer", "quadrant").row(0) == (20, "more effective, costlier")


def test_non_transitive_dice_are_flagged():
    dice = pl.DataFrame({"a": np.repeat([0, 1, 2], 3), "z": [2, 4, 9, 1, 6, 8, 3, 5, 7], "y": 0})
    results = ce.estimate(dice, **TRIAL, wtp=[0, 1], bootstrap=0)
    assert results.pairs.filter(wtp=1)["nbs"].to_list() == pytest.approx([4 / 9, 5 / 9, 4 / 9])
    assert results.pairs["in_cycle"].to_list() == [False, True] * 3
    assert results.diagnostics.filter(name="circular_order")["status"].item() == "warn"


def test_dominance_and_extended_dominance():
    table = dominance(list("abcde"), np.array([(1, 0), (2, 300), (3, 400), (2.5, 500), (4, 900)], float))
    assert table["status"].to_list() == ["efficient", "extendedly dominated", "efficient", "dominated", "efficient"]
    assert table["icer"].to_list() == [None, None, 400 / 2, None, 500 / 1]


def test_decisions_and_acceptability_follow_from_the_replicates():
    results = estimate(wtp=[8.0], bootstrap=200, method="standardization", survival_formula="arm * l2 + I(l1**2)")
    benefit = results.replicates.select(8 * col("mean_effect") - col("mean_cost")).to_numpy().reshape(200, 2)
    wins = np.mean(benefit[:, 1] > benefit[:, 0])
    assert 0 < wins < 1
    assert results.ceac["probability"].item() == wins
    assert results.decisions["probability_best"].to_list() == pytest.approx([1 - wins, wins])
    assert results.decisions["evpi"][0] == pytest.approx(benefit.max(axis=1).mean() - benefit.mean(axis=0).max())
    assert results.nmb["p_value"].item() == pytest.approx(2 * (200 * min(wins, 1 - wins) + 1) / 201)


def test_categories_stay_categories_and_unused_columns_do_no_harm():
    banded = PEOPLE.with_columns(band=(col("l1") + 2).floor().cast(int))
    frame = banded.to_pandas().astype({"band": "category", "a": "category"}).assign(mixed=[1, "a"] * 350)
    frame.loc[~frame.died & (frame.time < 5), "y"] = np.nan
    expected = estimate(banded.cast({"band": str}), covariates="band", bootstrap=0).nmb["estimate"].to_list()
    for band in (frame.band, pandas.cut(frame.l1 + 2, range(5))):
        assert estimate(frame.assign(band=band), covariates="band", bootstrap=0).nmb[
            "estimate"
        ].to_list() == pytest.approx(expected, rel=1e-3)


def test_subgroups_interact_with_however_the_formula_names_the_treatment():
    by_arm = estimate(method="standardization", subgroups="l2", bootstrap=0).subgroups["nmb"].to_list()
    formulas = {"survival_formula": "given + l1 + l2", "cost_formula": "given + l1 + l2 + time + died"}
    formulas["method"] = "standardization"
    by_column = estimate(PEOPLE.with_columns(given="a"), subgroups="l2", bootstrap=0, **formulas).subgroups
    assert by_column["nmb"].to_list() == pytest.approx(by_arm)


def test_a_replicate_with_no_estimate_widens_the_interval():
    some = Estimate(np.array([50.0]), np.append(np.arange(98.0), [np.nan] * 3)[:, None], 0.9)
    assert (some.lower[0], some.upper[0]) == pytest.approx((102 * 0.05 - 3 - 1, 102 * 0.95 - 1))


def test_resamples_with_no_death_or_no_zero_cost_are_kept():
    rare = PEOPLE.with_columns(
        died=col("died") & ((col("a") == 0) | ((col("died") & (col("a") == 1)).cum_sum() <= 1)),
        y=(col("y") + 1) * (col("id") != PEOPLE.filter(time=5)["id"][0]),
    )
    results = estimate(rare, method="standardization", bootstrap=100)
    assert results.replicates.filter(col("mean_effect").is_finite(), col("mean_cost").is_finite()).height == 200
    assert results.replicates["mean_effect"].max() == pytest.approx(5, abs=1e-3)
    assert results.diagnostics.filter(name="troubled_replicates")["status"].item() == "warn"
