"""A grace period, hazard ratios, one group and each person's weights, against known truths and reference fitters."""

from functools import cache

import duckdb
import numpy as np
import polars as pl
import pytest
from lifelines import CoxPHFitter, KaplanMeierFitter
from strategy_worlds import Outreach, Waiting
from support import claim, diagnostic, frames, merged, patient, results_of
from tiny import STUDY

import claims_ce as ce

WORLD = Waiting()
ONE_GROUP = {name: keys for name, keys in WORLD.study().items() if name != "treatment"}
ROLES = {"arm": "arm", "reference": 0, "cost": "cost", "effect": "time", "event": "died"}


@cache
def claims(people=3_000):
    return WORLD.claims(people, 0)


def run(study, source=None, **changes):
    return results_of(merged(study, **changes), duckdb.connect(), source=source or claims())


def errors_from(truth, estimate, lower, upper):
    return abs(estimate - truth) / (upper - lower) * 3.92


@pytest.mark.xdist_group("strategies")
def test_a_grace_period_finds_the_truth_that_a_landmark_misses():
    from strategies import as_landmark, limits

    results, truth = run(WORLD.study(), claims(20_000)), WORLD.truth(100_000)
    assert results.runs["verdict"][0] == "ok" and results.arms["people"].sum() == 20_000
    for arm, values in truth.items():
        assert max(errors_from(value, *limits(results, arm, name)) for name, value in values.items()) < 3
    landmark = run(as_landmark(WORLD.study()), claims(20_000))
    assert errors_from(truth["operation"]["delta_effect"], *limits(landmark, "operation", "delta_effect")) > 3
    assert 'timing = "grace"' in diagnostic(landmark, "deaths_before_time_zero")["message"]

    # The curves are the strategies' too. Those who had the operation had lived until then.
    for arm, lives in WORLD.potential(100_000).items():
        curve = results.survival.filter(arm=arm)
        alive = [(lives["death"] > time * 365.25).mean() for time in curve["time"]]
        assert curve["kaplan_meier"].to_list() == pytest.approx(alive, abs=0.025)


def test_the_weights_of_a_grace_period_worked_by_hand():
    """Of ten, two start on day 1. One of the other eight dies on day 2, and three of the last seven start on day 3."""
    starts = {f"starts {n}": patient(claim(when, 70, ["A"])) for n, when in enumerate([1, 1, 3, 3, 3])}
    others = {"dies": patient(died=2)} | {f"waits {n}": patient() for n in range(4)}
    study = merged(STUDY, treatment={"window": [0, 4], "timing": "grace"}, follow_up={"horizon_days": 10})
    results = run(study, frames(starts | others), valuation={"utility": {"none": 1, "a": 0.5}})
    started_by_day_2, started_at_all = 2 / 10, 2 / 10 + 8 / 10 * 3 / 7
    under_a = [(1 - started_by_day_2 / started_at_all) / (8 / 10), *[1 / started_at_all] * 5, 0, 0, 0, 0]
    under_none = [1 / (8 / 10), 0, 0, 0, 0, 0, *[1 / (1 - started_at_all)] * 4]
    assert results.frame["analysis_weight_a"].to_list() == pytest.approx(under_a)
    assert results.frame["analysis_weight_none"].to_list() == pytest.approx(under_none)
    years = np.array([3, *[10] * 9]) / 365.25
    assert results.arms["mean_effect"].to_list() == pytest.approx([years @ under_none / 10, 0.5 * years @ under_a / 10])
    assert results.arms["mean_cost"].to_list() == pytest.approx([0, 70 * sum(under_a[1:]) / 10])


def test_a_grace_period_serves_the_further_analyses_and_is_described(tmp_path):
    results = run(
        WORLD.study(),
        treatment={"compare": ["operation"]},
        covariates={"history": {"kind": "auto", "window": [-1, -1]}},
        outcomes={"visits": {"kind": "count", "per_days": 365.25}},
        analysis={"subgroups": ["stage"], "cross_check": True, "bootstrap": 50},
    )
    assert results.arms["arm"].to_list() == ["none", "operation", "drug"]
    assert results.subgroups["nbs"].count() == 4 and results.outcomes.filter(outcome="visits")["mean"].count() == 2
    refusals = results.cross_check.filter(pl.col("method") != "augmented")["refusal"]
    assert refusals.str.contains('method = "augmented"').all()
    assert results.windows.filter(role="follow-up")["first_day"].item() == 0
    results.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(
        each in page for each in ("counts under every strategy", "Survival under each strategy", "Hazard ratios")
    )
    assert "last day of the treatment window" not in page


def test_the_order_of_the_arms_changes_no_strategy():
    one, other = (
        run(WORLD.study(), treatment={"reference": arm, "compare": rest}, analysis={"bootstrap": 0}).arms.sort("arm")
        for arm, rest in (("none", ["operation", "drug"]), ("drug", ["none", "operation"]))
    )
    assert one["mean_cost"].to_list() == pytest.approx(other["mean_cost"].to_list(), rel=1e-6)


def trial(size, seed=0, arm=None):
    """Hazards that are not proportional. The sick get the new arm more often, and leave sooner."""
    rng = np.random.default_rng(seed)
    sick = rng.normal(size=size)
    given = rng.random(size) < 1 / (1 + np.exp(-sick))
    leaves = rng.exponential(3 * np.exp(-0.7 * sick)) if arm is None else np.inf
    arm = given * 1 if arm is None else np.full(size, arm)
    death = (rng.exponential(size=size) * np.exp(-0.8 * sick)) ** np.where(arm, 1.5, 1) * np.where(arm, 3, 1.5)
    seen = {"time": np.minimum(death, leaves).clip(1e-6, 2), "died": death <= np.minimum(leaves, 2)}
    return pl.DataFrame({"arm": arm, "sick": sick, "cost": rng.gamma(2, 50, size), **seen})


def cox(people, **options):
    return CoxPHFitter().fit(people.to_pandas(), "time", "died", formula="arm", **options)


@pytest.mark.parametrize("method", ["augmented", "weighting", "standardization"])
def test_the_hazard_ratio_is_that_of_the_same_people_under_each_arm(method):
    truth = cox(pl.concat(trial(60_000, 9, arm) for arm in (0, 1)).with_columns(pl.col("time").round(2))).params_["arm"]
    people = trial(8_000)
    found = ce.estimate(people, **ROLES, horizon=2, covariates=["sick"], method=method, bootstrap=20).hazard_ratios
    assert found.select("outcome", "arm", "reference").rows() == [("death", "1", "0")]
    limits = np.log(found.select("estimate", "lower", "upper").row(0))
    assert errors_from(truth, *limits) < 3 < 5 < errors_from(cox(people).params_["arm"], *limits)


def error_by_jackknife(people):
    """lifelines' robust error passes over ties. People with one arm, time and end are alike, so few fits are needed."""
    cells = people.with_row_index().group_by("arm", "time", "died").agg(pl.col("index").first(), pl.len())
    without = [cox(people.filter(pl.int_range(pl.len()) != index)).params_["arm"] for index in cells["index"]]
    return np.sqrt(people.height * np.cov(without, fweights=cells["len"], ddof=0))


@pytest.mark.parametrize("has_ties", [False, True], ids=["exact times", "half years"])
def test_in_a_trial_the_hazard_ratio_and_its_error_are_lifelines_own(has_ties):
    people = pl.concat([trial(500, 1, arm=0), trial(1_500, 2, arm=1)])
    people = people.with_columns((pl.col("time") * 2).ceil() / 2) if has_ties else people
    found = ce.estimate(people, **ROLES, horizon=2, method="nonparametric", bootstrap=20).hazard_ratios
    estimate, lower, upper = np.log(found.select("estimate", "lower", "upper").row(0))
    assert estimate == pytest.approx(cox(people).params_["arm"], abs=0.002)
    error = error_by_jackknife(people) if has_ties else cox(people, robust=True).standard_errors_["arm"]
    assert (upper - lower) / 3.92 == pytest.approx(error, rel=0.02)


def test_a_hazard_ratio_needs_an_event_in_each_arm_and_no_horizon():
    people = trial(600)
    spared = people.with_columns(died=pl.col("died") & (pl.col("arm") == 0))
    assert ce.estimate(spared, **ROLES, horizon=2).hazard_ratios.row(0) == ("death", "1", "0", None, None, None)
    lifetime = ce.estimate(people, **ROLES, method="standardization", covariates=["sick"], bootstrap=0).hazard_ratios
    assert 0.4 < lifetime["estimate"].item() < 1.2 and lifetime["lower"].item() is None


def test_a_hazard_ratio_of_few_events_is_not_shared(tmp_path):
    def shown(size):
        results = ce.estimate(trial(size), **ROLES, horizon=2, bootstrap=20)
        results.write_report(tmp_path / "report.html")
        return (tmp_path / "report.html").read_text().split("<h3>Hazard ratios")[1].split("</table>")[0]

    assert "withheld" in shown(100) and "withheld" not in shown(1_000)


def test_the_weights_in_the_frame_give_the_estimate_back():
    people = trial(1_000).with_columns(censoring_weight=pl.lit("mine"))
    results = ce.estimate(people, **ROLES, horizon=2, covariates=["sick"], bootstrap=0)
    assert results.frame.select(people.columns).equals(people)
    weight = pl.col("analysis_weight")
    means = results.frame.group_by("arm").agg((pl.col("time", "cost") * weight).sum() / weight.sum()).sort("arm")
    assert means.drop("arm").to_numpy() == pytest.approx(results.arms.select("mean_effect", "mean_cost").to_numpy())
    balanced = results.frame.group_by("arm").agg((pl.col("sick") * pl.col("treatment_weight")).sum() / 1_000)
    assert balanced["sick"].to_list() == pytest.approx([people["sick"].mean()] * 2, abs=0.01)


def test_one_group_is_adjusted_for_who_leaves():
    roles, truth = {"cost": "cost", "effect": "time", "event": "died", "horizon": 2}, trial(400_000, 5, arm=0)
    people = trial(20_000, 6, arm=0).with_columns(leaves=pl.Series(np.random.default_rng(7).exponential(2, 20_000)))
    leaves = pl.col("leaves") * (-pl.col("sick")).exp()
    people = people.with_columns(
        time=pl.min_horizontal("time", leaves), died=pl.col("died") & (pl.col("time") <= leaves)
    )
    results = ce.estimate(people, **roles, covariates=["sick"])
    limits = results.summary().select("mean_effect", "mean_effect_lower", "mean_effect_upper").row(0)
    unadjusted = ce.estimate(people, **roles, bootstrap=0).arms["mean_effect"].item()
    assert errors_from(truth["time"].mean(), *limits) < 3 < 5 < errors_from(unadjusted, *limits)
    theirs = (
        KaplanMeierFitter().fit(people["time"], people["died"]).survival_function_at_times(results.survival["time"])
    )
    assert results.survival["kaplan_meier"].to_list() == pytest.approx(theirs.to_list())


@pytest.mark.parametrize("effect", [{}, {"effect": "none"}], ids=["life-years", "cost alone"])
@pytest.mark.slow
def test_a_study_of_one_group_reaches_every_reader(effect, cli, tmp_path):
    study = merged(ONE_GROUP, analysis=effect, scenarios={"one year": {"follow_up.horizon_days": 365}})
    results = ce.run(study, "results.duckdb", source=claims())
    assert results.ced.is_empty() and results.hazard_ratios.is_empty()
    assert set(results.outcome_curves["outcome"]) == {"relapse_free", "life_years", "cost"}
    with duckdb.connect("results.duckdb", read_only=True) as db:
        [(arm, reference, verdict, cost)] = db.sql(
            "select arm, reference, verdict, mean_cost from ce.summary"
        ).fetchall()
    assert (arm, reference, verdict, cost) == (
        "all",
        None,
        "ok",
        results.outcomes.filter(outcome="cost")["mean"].item(),
    )
    assert results.scenarios["mean_cost"].to_list()[1] < cost and f"{cost:,.0f}" in repr(results)
    ce.run(merged(study, cohort={"min_age": 60}), "results.duckdb", source=claims())
    assert "mean cost" in cli("diff").out.replace("_", " ")
    cli("report", "--out", "report.html", "--figures", "figures")
    cli("export", "--out", "tables.xlsx", "--format", "xlsx")
    cli("export", "--out", "tables", "--shareable")
    page = (tmp_path / "report.html").read_text().split('id="cheers"')[0]
    assert "one group, with no comparison" in page and "net benefit" not in page.lower() and "confounding" not in page


def test_one_group_refuses_what_compares():
    with pytest.raises(ce.StudyError, match=r"(?s)target: this compares arms.*subgroups: this compares arms"):
        run(ONE_GROUP, analysis={"target": "treated", "subgroups": ["stage"]})


def test_sampled_controls_find_a_saving_that_the_crude_difference_hides():
    world = Outreach()
    results, truth = run(world.study(), world.claims(15_000, 0)), world.truth(500_000)["programme"]["delta_cost"]
    limits = results.increments.select("delta_cost", "delta_cost_lower", "delta_cost_upper").row(0)
    crude = (
        results.frame.filter("cost_complete").group_by("arm").agg(pl.col("cost").mean()).sort("arm")["cost"].diff()[1]
    )
    assert errors_from(truth, *limits) < 3 < errors_from(crude, *limits)


def test_a_difference_in_differences_equals_the_published_one(shared):
    """Earnings stand for claims: those of 1975 fall in the baseline, and those of 1978 in follow-up."""
    rows = pl.read_csv(shared / "data/lalonde/lalonde_cps_placebo.csv.gz").rename({"age": "years"})
    covariates = ["years", "educ", "black", "married", "nodegree", "hisp", "re74"]
    table = rows.with_columns(change=pl.col("re78") - pl.col("re75"))
    roles = {"arm": "experimental", "reference": 0, "effect": "change", "cost": "re78", "covariates": covariates}
    like_for_like = ce.estimate(table, **roles, method="doubly_robust", target="treated", bootstrap=0)
    assert like_for_like.increments["delta_effect"].item() == pytest.approx(-871.33, abs=5)
    people = {
        f"p{n}": patient(claim(-10, row.pop("re75")), claim(10, row.pop("re78")), **row)
        for n, row in enumerate(rows.to_dicts())
    }
    study = STUDY | {"treatment": {"column": "experimental", "reference": 0}}
    results = run(
        study,
        frames(people),
        covariates={name: {"kind": "column"} for name in covariates},
        outcomes={"before": {"kind": "cost", "window": [-30, -1]}, "change": {"kind": "cost", "minus": "before"}},
        analysis={"effect": "none", "method": "weighting", "target": "treated", "bootstrap": 0},
    )
    assert results.outcomes.filter(outcome="change", arm="1")["difference"].item() == pytest.approx(
        -871.33, abs=396.03 / 2
    )
