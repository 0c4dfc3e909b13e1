"""The NumPy kernels against lifelines, statsmodels and closed forms."""

import lifelines
import numpy as np
import polars as pl
import pytest
from scenarios import HARD, hard
from scipy import integrate, stats

import claims_ce as ce
from claims_ce.estimation.core.ranks import Points, quick_separation, separation
from claims_ce.estimation.inputs.histories import prepare
from claims_ce.estimation.inputs.sample import Roles
from claims_ce.estimation.methods import METHODS
from claims_ce.estimation.models import calibration
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.families import FAMILIES
from claims_ce.estimation.models.verify import differences_from_reference
from claims_ce.study.analysis import Analysis
from claims_ce.study.valuation import Valuation

ROLES = {name: HARD[name] for name in ("arm", "reference", "cost", "effect", "event", "horizon", "covariates", "id")}


def tied(size):
    """Times in tenths, so that deaths and censorings share them."""
    people, periods = hard(size, 1)
    return people.with_columns(time=pl.Series(np.ceil(people["time"].to_numpy() * 10) / 10)), periods


def estimator_of(time_varying=(), size=900, **settings):
    people, periods = tied(size)
    analysis = Analysis(**{"method": "standardization"} | settings)
    sample = prepare(
        people, periods if time_varying else None, Roles(**ROLES, time_varying=time_varying), analysis, Valuation()
    )
    return METHODS[analysis.method](Catalogue(sample, analysis))


def resampled(size):
    return np.bincount(np.random.default_rng(2).integers(0, size, size), minlength=size).astype(float)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "doubly_robust"},
        {
            "survival_model": "lognormal",
            "cost_model": "lognormal",
            "censoring_strata": ("l2",),
            "time_varying": ["recent"],
        },
        {"survival_model": "loglogistic", "censoring_model": "km", "censoring_strata": ("arm", "l2")},
        {
            "censoring_formula": "1",
            "survival_formula": "arm * l2 + bs(l1, df=4)",
            "cost_formula": "arm + l1:time + cr(time, df=3)",
        },
        *({"survival_model": family, "shape_by_arm": True, "dispersion_by_arm": True} for family in FAMILIES),
    ],
)
def test_weighted_fits_equal_the_reference_fitters(settings):
    estimator = estimator_of(**settings)
    gaps = differences_from_reference(estimator.fit(resampled(900)))
    assert {"censoring", "survival", "cost", "zero_cost"} <= set(gaps)
    assert max(gaps.values()) < 1e-5, gaps


def test_verification_sees_a_wrong_coefficient():
    estimator = estimator_of()
    fitted = estimator.fit_everyone()
    for coefficients in fitted.coefficients.values():
        coefficients[1] += 0.01
    assert min(differences_from_reference(fitted).values()) > 1e-3


def test_penalized_fits_are_at_the_maximum_of_the_reference_likelihoods():
    fitted = estimator_of(method="augmented", time_varying=["recent"]).fit_everyone()
    assert max(differences_from_reference(fitted).values()) < 1e-7
    for fit in fitted.fits.values():
        fit.beta[1] += 0.01
    assert differences_from_reference(fitted) == pytest.approx(
        {"propensity": 0.01, "augmented_censoring": 0.01, "outcome_regression": 0}, rel=0.05
    )


def with_yearly_costs(**settings):
    people, periods = tied(900)
    periods = periods.join(people.select("id", "time"), "id").filter(pl.col("start") < pl.col("time"))
    periods = periods.select("id", "start", y=np.random.default_rng(3).gamma(0.5, 20, periods.height))
    return ce.estimate(people.drop("y"), **ROLES, periods=periods, bootstrap=0, **settings)


def verification():
    return with_yearly_costs(verify=True).diagnostics.filter(name="verification").row(0, named=True)


def test_calibrated_means_equal_those_of_sequential_regressions_by_statsmodels():
    assert verification()["value"] < 1e-7


@pytest.mark.parametrize("is_for_censoring", [False, True])
def test_verification_fails_a_wrong_ridge_regression(monkeypatch, is_for_censoring):
    class Corrupted(calibration.Ridge):
        def __init__(self, x, weights, total_gap, gaps, caution=0.0):
            super().__init__(x, weights, total_gap, gaps, caution)
            if bool(caution) == is_for_censoring:
                self.correction *= 0.9

    monkeypatch.setattr(calibration, "Ridge", Corrupted)
    found = verification()
    assert found["status"] == "fail" and "The outcome-regression model differs" in found["message"]


def test_means_of_histories_do_not_depend_on_the_size_of_the_blocks(monkeypatch):
    whole = with_yearly_costs(method="weighting").arms["mean_cost"]
    monkeypatch.setattr("claims_ce.estimation.inputs.data._CELLS_IN_CACHE", 35)
    assert with_yearly_costs(method="weighting").arms["mean_cost"].to_list() == pytest.approx(whole.to_list(), 1e-12)


def test_a_quick_refit_is_within_a_twentieth_of_a_standard_error_of_the_exact_one():
    estimator = estimator_of(size=5_000, method="doubly_robust", time_varying=["recent"])
    exact = estimator.fit(resampled(5_000))
    full = estimator.fit_everyone()
    for name, fit in estimator.fit(resampled(5_000)).fits.items():
        error = np.sqrt(np.diagonal(full.fits[name].covariance))
        assert np.abs((fit.beta - exact.fits[name].beta) / error).max() < 0.05, name


def test_weighted_mean_time_equals_the_kaplan_meier_restricted_mean():
    people, _ = tied(900)
    results = ce.estimate(
        people,
        **ROLES | {"covariates": []},
        method="weighting",
        censoring_model="km",
        censoring_strata="arm",
        bootstrap=0,
    )
    for arm, mean in results.arms.select("arm", "mean_effect").rows():
        own = people.filter(a=int(arm))
        curve = (
            lifelines.KaplanMeierFitter()
            .fit(own["time"].to_numpy(), own["died"].to_numpy())
            .survival_function_.iloc[:, 0]
        )
        assert mean == pytest.approx(curve.to_numpy()[:-1] @ np.diff(curve.index), rel=1e-12)


def test_aic_equals_lifelines():
    people, _ = tied(900)
    ours = ce.estimate(people, **ROLES, method="standardization", survival_formula="l1", bootstrap=0).survival_families[
        "aic"
    ]
    fitters = (lifelines.WeibullAFTFitter, lifelines.LogNormalAFTFitter, lifelines.LogLogisticAFTFitter)
    frame = people.select("time", "died", "l1").to_pandas()
    assert ours.to_list() == pytest.approx([fitter().fit(frame, "time", "died").AIC_ for fitter in fitters], abs=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("horizon", "rate"), [(4.0, 0.0), (4.0, 0.05), (np.inf, 0.0), (np.inf, 0.05)])
def test_mean_survival_equals_the_integral(family, horizon, rate):
    law = {"weibull": stats.weibull_min(1 / 0.7), "lognormal": stats.lognorm(0.7), "loglogistic": stats.fisk(1 / 0.7)}[
        family
    ]
    expected, _ = integrate.quad(lambda time: law.sf(time / np.exp(1.2)) * (1 + rate) ** -time, 0, horizon)
    assert FAMILIES[family].mean(np.array([1.2]), 0.7, horizon, rate)[0] == pytest.approx(expected, rel=1e-5)


def test_ranks_equal_the_count_of_all_pairs():
    rng, wtp = np.random.default_rng(0), np.array([0, 1, 2.5, 1e3])
    arms = []
    for shift in (0, 0.4):
        weight = rng.random(1_500)
        effect, cost = (
            np.minimum(rng.exponential(3, 1_500) + shift, 5),
            rng.lognormal(1, 1, 1_500) * (rng.random(1_500) < 0.8),
        )
        arms.append([Points(effect, cost, weight / weight.sum())])
    (theirs,), (ours,) = arms
    signs = [np.sign((each * ours.effect - ours.cost)[:, None] - (each * theirs.effect - theirs.cost)) for each in wtp]
    counted = [ours.weight @ (sign + 1) @ theirs.weight / 2 for sign in signs]
    assert separation(arms, [(1, 0)], wtp)[0] == pytest.approx(counted, abs=1e-12)
    assert quick_separation(arms, [(1, 0)], wtp)[0] == pytest.approx(counted, abs=5e-4)
