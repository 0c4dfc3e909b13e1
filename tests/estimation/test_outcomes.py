"""Further outcomes, cost alone, stopping, targets, clusters and missing covariates, against independent answers."""

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from lifelines import KaplanMeierFitter
from polars.testing import assert_frame_equal
from scipy.special import expit

import claims_ce as ce
from claims_ce.demo import new_user, write_demo

ROLES = {"arm": "arm", "reference": 0, "cost": "cost", "wtp": [1_000]}
FOLLOWED = ROLES | {"time": "days", "event": "died", "horizon": 100}


def people(size=2_000, seed=0):
    """An event makes people leave soon after it, so its share is only right if it counts from when it is settled."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, size))
    arm, site = 1 * (rng.random(size) < expit(-0.5 + 1.2 * x)), rng.integers(0, 200, size)
    struck, lost = np.ceil(rng.exponential(200 + 100 * arm)), np.ceil(rng.exponential(150, size))
    days = np.minimum(np.minimum(lost, struck + rng.integers(0, 5, size)), 100)
    cost = rng.gamma(3, 100 * np.exp(0.3 * x + (0.2 + 0.3 * x) * arm + 0.8 * np.sin(site * (1 + arm))))
    frame = pl.DataFrame({"x": x, "z": z, "arm": arm, "site": site, "days": days, "died": False, "cost": cost})
    return frame.with_columns(event=struck <= days, settled=np.where(struck <= days, struck, np.nan))


PEOPLE = people()


def row(results, outcome, arm="1"):
    return results.outcomes.filter(outcome=outcome, arm=arm).row(0, named=True)


@pytest.mark.parametrize("method", ["weighting", "augmented"])
def test_a_flags_risk_is_that_of_kaplan_meier(method):
    """Censoring after the event does not count. The augmented method corrects span by span, and so is not exact."""
    frame = people(20_000)
    results = ce.estimate(
        frame,
        **FOLLOWED,
        outcomes={"event": "settled"},
        method=method,
        bootstrap=0,
        censoring_model="km",
        censoring_strata=["arm"],
    )
    for (arm,), own in frame.group_by("arm"):
        curve = KaplanMeierFitter().fit(own["settled"].fill_nan(None).fill_null(own["days"]), own["event"])
        assert row(results, "event", str(arm))["mean"] == pytest.approx(
            1 - curve.predict(100), abs=1e-9 if method == "weighting" else 0.002
        )


@pytest.mark.parametrize("target", ["matched", "overlap"])
def test_targets_equal_their_weights_worked_by_hand(target):
    arm, cost = PEOPLE["arm"].to_numpy(), PEOPLE["cost"].to_numpy()
    chance = sm.Logit(arm, sm.add_constant(PEOPLE.select("x", "z").to_numpy())).fit(disp=0).predict()
    tilt = np.minimum(chance, 1 - chance) if target == "matched" else chance * (1 - chance)
    weights = tilt / np.where(arm, chance, 1 - chance)
    means = [np.average(cost[arm == each], weights=weights[arm == each]) for each in (0, 1)]
    settings = ROLES | {"covariates": ["x", "z"], "target": target}
    assert ce.estimate(PEOPLE, **settings, method="weighting", bootstrap=0).arms[
        "mean_cost"
    ].to_list() == pytest.approx(means)
    augmented = row(ce.estimate(PEOPLE, **settings), "cost")
    assert abs(augmented["difference"] - (means[1] - means[0])) < augmented["se"] / 2


@pytest.mark.parametrize("method", ["augmented", "weighting", "nonparametric"])
def test_clustered_errors_are_those_of_statsmodels(method):
    model = sm.OLS(PEOPLE["cost"].to_numpy(), sm.add_constant(PEOPLE["arm"].to_numpy()))
    theirs = model.fit(cov_type="cluster", cov_kwds={"groups": PEOPLE["site"].to_numpy()})
    ours = row(ce.estimate(PEOPLE, **ROLES, cluster="site", method=method, jobs=1), "cost")
    assert ours["difference"] == pytest.approx(theirs.params[1])
    # A thousand replicates give a standard error to 2.2%.
    assert (
        ours["se"] == pytest.approx(theirs.bse[1], rel=0.07) and theirs.bse[1] > 1.2 * model.fit(cov_type="HC1").bse[1]
    )


def test_few_clusters_are_flagged_and_one_is_refused():
    results = ce.estimate(PEOPLE.with_columns(pl.col("site") % 6), **ROLES, cluster="site")
    assert results.diagnostics.filter(name="clusters")["status"][0] == "warn"
    with pytest.raises(ce.EstimationError, match="single cluster"):
        ce.estimate(PEOPLE.with_columns(site=pl.col("site") * pl.col("arm")), **ROLES, cluster="site")


def test_a_missing_covariate_is_a_level_or_the_median_with_an_indicator():
    gap = pl.col("z") > 1
    holed = PEOPLE.with_columns(
        pl.when(~gap).then("x"), grade=pl.when(pl.col("site") % 3 > 0).then(pl.col("site") % 3).cast(str)
    )
    by_hand = holed.with_columns(
        pl.col("x").fill_null(holed["x"].median()), pl.col("grade").fill_null("(missing)"), gap.alias("x (missing)")
    )
    settings = ROLES | {"method": "weighting", "bootstrap": 0}
    for formula, written in ((None, None), ("x", "x + `x (missing)`")):
        ours = ce.estimate(holed, **settings, covariates=["x", "grade"], missing="level", propensity_formula=formula)
        theirs = ce.estimate(by_hand, **settings, covariates=["x", "grade", "x (missing)"], propensity_formula=written)
        assert_frame_equal(ours.outcomes, theirs.outcomes)
    with pytest.raises(ce.DataError, match=r'"grade" is missing.*missing = "level"'):
        ce.estimate(holed, **settings, covariates=["x", "grade"], missing={"x": "level"})


def test_cost_alone_is_the_cost_of_the_whole_analysis():
    whole = ce.estimate(PEOPLE.with_columns(effect=pl.col("x") > 0), **ROLES | {"wtp": [0]}, effect="effect")
    alone = ce.estimate(PEOPLE, **ROLES)
    assert alone.summary().select("delta_cost", "nbs").row(0) == pytest.approx(
        whole.summary().select("delta_cost", "nbs").row(0)
    )
    assert alone.increments["delta_effect"][0] is None and "WTP" not in str(alone)
    with pytest.raises(ce.StudyError, match=r"time: missing"):
        ce.estimate(PEOPLE, **ROLES, event="died")
    with pytest.raises(ce.StudyError, match=r'cost alone.*"augmented"'):
        ce.estimate(PEOPLE, **ROLES, method="standardization")


def test_an_event_that_nobody_has_gets_the_rule_of_three():
    results = ce.estimate(PEOPLE.with_columns(rare=0), **ROLES, outcomes=["rare"], bootstrap=4_000)
    assert row(results, "rare")["mean_upper"] * PEOPLE["arm"].sum() == pytest.approx(3, rel=0.1)


def test_the_order_of_rows_changes_nothing():
    settings = FOLLOWED | {"effect": "event", "outcomes": {"event": "settled", "z": None}, "cluster": "site"}
    frame = PEOPLE.with_columns(cost=1.0)
    ours, shuffled = (
        ce.estimate(each, **settings, covariates=["x"])
        for each in (frame, frame.sample(fraction=1, shuffle=True, seed=1))
    )
    assert_frame_equal(ours.outcomes, shuffled.outcomes)


def test_a_last_open_episode_stops_nothing_and_many_do():
    def with_open(count):
        still_open = pl.int_range(pl.len()) < count
        frame = PEOPLE.with_columns(
            days=pl.when(still_open).then(60).otherwise(50), settled=pl.when(~still_open).then(30)
        )
        return ce.estimate(frame, **FOLLOWED, outcomes={"cost": "settled"})

    assert row(with_open(2), "cost")["mean"] == pytest.approx(PEOPLE.filter(arm=1)["cost"].mean())
    with pytest.raises(ce.EstimationError, match="followed to the horizon"):
        with_open(400)


@pytest.mark.slow
def test_the_new_user_demo_is_near_its_truth_and_the_usual_comparison_is_not(tmp_path):
    study, simulated = write_demo(tmp_path, design="new-user")
    results = ce.run(study)
    ours, true = new_user.differences(results), new_user.truth(simulated, 100_000)
    usual = new_user.differences(new_user.ignoring_why_people_stop(results.frame, results.periods, 100_000))
    errors = {name: (each["value_upper"] - each["value_lower"]) / 3.92 for name, each in ours.items()}
    assert all(abs(ours[name]["value"] - true[name]) < 3 * errors[name] for name in true)
    assert all(abs(usual[name]["value"] - true[name]) > 3 * errors[name] for name in ("nbs", "cost"))
    assert results.data_quality.filter(action="noted")["check_name"].to_list() == ["rows_in_scope"]


def test_a_rate_is_per_day_alive_in_its_window(tmp_path):
    study, _ = write_demo(tmp_path, 600, design="new-user")
    rate = {"kind": "count", "setting": "inpatient", "window": [-10, 44], "per_days": 30}
    changes = {"follow_up.censor": [], "follow_up.horizon_days": 45, "covariates": {}, "outcomes.admissions": rate}
    changes |= {"cohort.require": [{"setting": "pharmacy", "window": [0, 0]}], "analysis.bootstrap": 0}
    results = ce.run(study, overrides=changes)
    own = results.frame.filter("cost_complete", arm="new_drug")
    days = own["follow_up_days"].clip(0, 45).sum() + 10 * own.height
    assert row(results, "admissions", "new_drug")["mean"] == pytest.approx(
        30 * own["admissions"].sum() / days, rel=0.03
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"horizon": 50, "outcomes": {"event": "settled"}}, "past the horizon"),
        ({"horizon": None, "effect": "event"}, "horizon: missing"),
        ({"cost": "days", "outcomes": ["cost"]}, "Rename that column"),
        ({"effect": ["event"]}, "name of one column"),
    ],
)
def test_a_call_that_cannot_be_meant_is_refused(changes, message):
    with pytest.raises(ce.ClaimsCEError, match=message):
        ce.estimate(PEOPLE.with_columns(died=pl.col("days") == 100), **FOLLOWED | changes)
