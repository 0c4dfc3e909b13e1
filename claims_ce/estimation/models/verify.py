"""The second programming: every model refitted by lifelines or statsmodels, censoring weights included.

Terms are centred and scaled to SD 1 first, so that the reference optimizers converge and differences have no units.
"""

import warnings

import lifelines
import numpy as np
import pandas
import statsmodels.api as sm
from statsmodels.duration.hazard_regression import PHReg

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.newton import Problem
from claims_ce.estimation.models.propensity import PropensityModel
from claims_ce.estimation.models.survival import SurvivalModel

_FITTERS = {"weibull": "WeibullAFTFitter", "lognormal": "LogNormalAFTFitter", "loglogistic": "LogLogisticAFTFitter"}
_FAMILIES = {
    "normal": sm.families.Gaussian(),
    "logistic": sm.families.Binomial(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}


def differences_from_reference(fitted: Fitted) -> dict[str, float]:
    """The largest difference for each model, or infinity where the reference cannot fit it."""
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, fit in fitted.fits.items():
            if not fit.trouble:  # A model with no finite maximum has no coefficients to compare.
                try:
                    found[name] = float(np.nan_to_num(np.abs(_gaps(fitted, name)), nan=np.inf).max(initial=0))
                except (ValueError, np.linalg.LinAlgError):
                    found[name] = np.inf
    return found


def _gaps(fitted: Fitted, name: str) -> Array:
    model, ours = fitted.models[name], fitted.coefficients[name]
    if isinstance(model, CensoringModel):
        return _censoring(model, fitted)
    if isinstance(model, PropensityModel):
        return _propensity(model, fitted.counts, fitted.fits[name].beta)
    if isinstance(model, SurvivalModel):
        return _survival(model, fitted.counts, ours)
    return _regression(model.problem(fitted.weights), ours)


def _scaled(x: Array, coefficients: Array) -> tuple[Array, Array]:
    """The design, person by term, and our coefficients, for scaled terms. The first term is the intercept."""
    centre, spread = x.mean(axis=1), x.std(axis=1)
    ours = np.append(coefficients @ centre, (coefficients * spread)[1:])
    centre[0], spread[0] = 0.0, 1.0
    return (x.T - centre) / spread, ours


def _regression(problem: Problem, coefficients: Array) -> Array:
    design, ours = _scaled(problem.x, coefficients[: len(problem.x)])
    seen = problem.weights > 0
    model = sm.GLM(problem.y[seen], design[seen], _FAMILIES[problem.family], var_weights=problem.weights[seen])
    return np.asarray(model.fit(method="newton", tol=1e-12, maxiter=200, max_start_irls=20).params) - ours


def _propensity(model: PropensityModel, counts: Array, beta: Array) -> Array:
    scaled = [_scaled(model.regression.x, row) for row in beta.reshape(model.others, -1)]
    drawn = np.repeat(np.arange(len(counts)), counts.astype(int))
    theirs = sm.MNLogit(model.arm[drawn], scaled[0][0][drawn]).fit(disp=False, tol=1e-12, maxiter=200).params
    return np.asarray(theirs).T - [row for _, row in scaled]


def _survival(model: SurvivalModel, counts: Array, coefficients: Array) -> Array:
    design, ours = _scaled(model.design.x, coefficients[:-1])
    names = [f"x{term:03}" for term in range(1, len(ours))]
    frame = pandas.DataFrame(design[:, 1:], columns=names).assign(
        time=np.exp(model.log_time), died=model.died, n=counts
    )
    fitter = getattr(lifelines, _FITTERS[model.family])()
    fitter._scipy_fit_method, fitter._scipy_fit_options = "SLSQP", {"ftol": 1e-15, "maxiter": 1_000}
    fitter.fit(frame[counts > 0], "time", "died", weights_col="n")
    location = fitter.params_[fitter._primary_parameter_name][["Intercept", *names]]
    log_scale = fitter.params_[fitter._ancillary_parameter_name]["Intercept"] * (
        1 if model.family == "lognormal" else -1
    )
    return np.append(location - ours, log_scale - coefficients[-1])


def _censoring(model: CensoringModel, fitted: Fitted) -> Array:
    """Cox coefficients, or else the logarithms of the weights. Ranked times put deaths before tied censorings."""
    times = np.unique(np.append(model.start, model.stop))
    stop = 4.0 * np.searchsorted(times, model.stop) - 2 * model.dies
    strata = model.stratum[model.person]
    if model.terms:
        spread = model.x.std(axis=1)
        entry = 4.0 * np.searchsorted(times, model.start) + 1
        rows = np.repeat(np.arange(len(stop)), fitted.counts[model.person].astype(int))
        x = (model.x.T / spread)[rows]
        cox = PHReg(stop[rows], x, model.censored[rows], entry=entry[rows], strata=strata[rows], ties="breslow")
        return np.asarray(cox.fit().params) - fitted.coefficients["censoring"] * spread
    gaps = []
    for stratum in np.unique(strata):
        own = (strata == stratum) & (fitted.counts > 0)
        complete = own & model.data.complete
        known = (stop[own], model.censored[own])
        if model.product_limit:
            fit = lifelines.KaplanMeierFitter().fit(*known, weights=fitted.counts[own])
            theirs = -np.log(fit.survival_function_at_times(stop[complete] - 1))
        else:
            fit = lifelines.NelsonAalenFitter(nelson_aalen_smoothing=False).fit(*known, weights=fitted.counts[own])
            theirs = fit.cumulative_hazard_at_times(stop[complete] - 1)
        gaps.append(np.asarray(theirs) - np.log(fitted.censoring_weights[complete]))
    return np.concatenate(gaps)
