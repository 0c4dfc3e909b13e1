"""Which method runs when none is named, and what programs written for standardization still find."""

import numpy as np
import pytest
from polars import col
from population import STUDY, canonical
from scenarios import CURVED, curved
from support import merged, query

import claims_ce as ce

PEOPLE = curved(1_500, 1).with_columns(y=col("y") * (np.arange(1_500) % 7 > 0))


def estimate(people=PEOPLE, **changes):
    return ce.estimate(people, **CURVED | {"bootstrap": 0, "jobs": 1} | changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"survival_model": "weibull"},
        {"cost_model": "gamma"},
        {"survival_formula": "arm"},
        {"effect_formula": "arm"},
        {"cost_formula": "arm"},
        {"draws": 1_024},
        {"life_years": "lifetime"},
        {"horizon": None},
        {"shape_by_arm": True},
        {"dispersion_by_arm": True},
        {"confounder": {"prevalence": {0: 0.1, 1: 0.2}}},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_setting_of_the_outcome_models_keeps_standardization(changes):
    assert estimate(PEOPLE[:400], **changes).runs["method"].item() == "standardization"


@pytest.mark.parametrize(
    "changes",
    [{}, {"life_years": "restricted", "draws": None}, {"censoring_model": "km"}, {"event": None, "horizon": None}],
)
def test_otherwise_the_augmented_method_runs_and_says_so(changes):
    results = estimate(**changes)
    assert results.runs["method"].item() == "augmented" and "by the augmented method" in repr(results)
    assert results.protocol.filter(item="Method")["text"].item().startswith("Augmented")


def test_a_study_records_its_method_and_cross_checks_the_others():
    results = ce.run(merged(STUDY, analysis={"cross_check": True}), source=canonical())
    ce.run(merged(STUDY, analysis={"cost_model": "gamma"}), source=canonical())
    assert query("results.duckdb", "select method from ce.runs order by run_id") == [
        ("augmented",),
        ("standardization",),
    ]
    for name, method in ((1, "augmented"), (2, "standardization")):
        assert results.cross_check.filter(method=method)["nbs"].equals(
            ce.load("results.duckdb", run_id=name).ced["estimate"]
        )


@pytest.mark.parametrize("changes", [{}, {"cost_model": "lognormal", "shape_by_arm": True, "dispersion_by_arm": True}])
def test_the_papers_models_are_still_described(changes):
    ours, theirs = (estimate(method=method, bootstrap=400, **changes) for method in ("augmented", "standardization"))
    assert ours.survival.equals(theirs.survival) and ours.survival_families.equals(theirs.survival_families)
    kept = ours.coefficients[: theirs.coefficients.height]
    assert kept.select("model", "term", "estimate").equals(theirs.coefficients.select("model", "term", "estimate"))
    assert (kept["se"] / theirs.coefficients["se"]).to_numpy() == pytest.approx(1, abs=0.15)
    assert (
        ours.coefficients.select((col("lower") < col("estimate")) & (col("estimate") < col("upper")))
        .to_series()
        .all(ignore_nulls=False)
    )


def test_a_model_that_cannot_be_fitted_is_left_out_and_the_others_stay():
    no_deaths = estimate(PEOPLE.with_columns(died=False))
    assert set(no_deaths.coefficients["model"]) == {
        "cost",
        "zero_cost",
        "censoring",
        "propensity",
        "augmented_censoring",
    }
    assert no_deaths.survival_families.is_empty() and no_deaths.survival["kaplan_meier"].min() == 1
    assert set(estimate(PEOPLE.with_columns(y=0)).coefficients["model"]) & {"survival", "cost"} == {"survival"}
