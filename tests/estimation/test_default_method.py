"""Which method runs when none is named, and that a run reports the models that it used."""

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
def test_what_needs_standardization_is_refused_with_the_line_to_add(changes):
    with pytest.raises(ce.StudyError, match=f'(?s)(?=.*{next(iter(changes))}).*Add method = "standardization"'):
        estimate(PEOPLE[:400], **changes)
    assert estimate(PEOPLE[:400], **changes, method="standardization").runs["method"].item() == "standardization"


@pytest.mark.parametrize("keys", [{"analysis": {"cost_model": "gamma"}}, {"scenarios": {"s": {"analysis.draws": 64}}}])
def test_neither_a_study_nor_a_scenario_changes_its_method_by_itself(keys):
    with pytest.raises(ce.StudyError, match=r'analysis.method: .* Add method = "standardization"'):
        ce.run(merged(STUDY, **keys), source=canonical())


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
    ce.run(merged(STUDY, analysis={"method": "standardization"}), "results.duckdb", source=canonical())
    assert query("results.duckdb", "select method from ce.runs order by run_id") == [
        ("augmented",),
        ("standardization",),
    ]
    for name, method in ((1, "augmented"), (2, "standardization")):
        assert results.cross_check.filter(method=method)["nbs"].equals(
            ce.load("results.duckdb", run_id=name).ced["estimate"]
        )


def test_the_default_reports_only_the_models_that_it_used():
    results = estimate(bootstrap=20)
    assert set(results.coefficients["model"]) == {"propensity", "augmented_censoring"}
    assert results.survival_families.is_empty() and results.survival["fitted"].count() == 0
    assert not {"deaths_per_parameter", "extrapolated_share"} & set(results.diagnostics["name"])


def test_the_errors_of_a_model_that_is_fitted_once_are_those_of_its_bootstrap():
    ours, theirs = (
        estimate(method=method, bootstrap=400, propensity_formula="l1 + l2").coefficients.filter(model="propensity")
        for method in ("augmented", "weighting")
    )
    assert (ours["se"] / theirs["se"]).to_numpy() == pytest.approx(1, abs=0.15)
