"""Checks the models that our own code fits against refits by lifelines or statsmodels.

Terms are centred and scaled to SD 1 first, so that the reference optimizers converge and differences have no units.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import lifelines
import numpy as np
import pandas
import statsmodels.api as sm
from statsmodels.duration.hazard_regression import PHReg

from claims_ce.estimation.inputs.data import Array, OutcomeData
from claims_ce.estimation.models.calibration import Calibration, Ridge
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.newton import Fit, Problem
from claims_ce.estimation.models.penalties import with_prior_rows
from claims_ce.estimation.models.propensity import PropensityModel
from claims_ce.estimation.models.starting import StartModel
from claims_ce.estimation.models.survival import SurvivalByArm, SurvivalModel

_FITTERS = {"weibull": "WeibullAFTFitter", "lognormal": "LogNormalAFTFitter", "loglogistic": "LogLogisticAFTFitter"}
_FAMILIES = {
    "normal": sm.families.Gaussian(),
    "logistic": sm.families.Binomial(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}


def differences_from_reference(fitted: Fitted) -> dict[str, float]:
    """Return the largest difference for each model, or infinity where the reference cannot fit it."""
    # A model with no finite maximum has no coefficients to compare, and statsmodels itself fits that of starting.
    found = {
        name: _largest(partial(_gaps, fitted, name))
        for name, fit in fitted.fits.items()
        if not fit.trouble and not isinstance(fitted.models[name], StartModel)
    }
    if fitted.calibrated:
        found["outcome_regression"] = max(_largest(partial(_calibrated_means, *each)) for each in fitted.calibrated)
    return found


def _largest(gaps: Callable[[], Array]) -> float:
    try:
        with warnings.catch_warnings(action="ignore"):
            return float(np.nan_to_num(np.abs(gaps()), nan=np.inf).max(initial=0))
    except (ValueError, np.linalg.LinAlgError):
        return np.inf


def _calibrated_means(calibration: Calibration, outcomes: Sequence[OutcomeData]) -> Array:
    """Return how far each mean lies from that of sequential regressions, over the outcome's root mean square.

    Our weights are built forwards in time, and never see an outcome. This goes backwards: in each span it regresses
    what is still to come on what is known, and replaces it by the prediction plus the weighted residual.
    """
    people = calibration.people
    y = np.column_stack([each.values[people] for each in outcomes]).astype(float)
    sizes = np.sqrt(np.mean(y**2, axis=0))
    for step in reversed(calibration.steps):
        ahead = y[step.start :].copy()
        for column, outcome in zip(ahead.T, outcomes, strict=True):
            if outcome.history is not None:
                column -= outcome.history[people[step.start :], : step.periods_ended].sum(axis=1)
        x = calibration.terms(step.span, step.start)
        residuals = ahead - _ridge_predictions(step.ridge, x, ahead, x)
        y[step.start :] += (step.inverse_chance[:, None] - 1) * residuals
    predicted = _ridge_predictions(calibration.ridge, calibration.x[:, people], y, calibration.x)
    theirs = calibration.target @ predicted + calibration.ridge.weights @ (y - predicted[people])
    return (theirs - [calibration.mean(each) for each in outcomes]) / np.where(sizes > 0, sizes, 1.0)


def _ridge_predictions(ridge: Ridge, x: Array, y: Array, at: Array) -> Array:
    """Return statsmodels' predictions of each column of `y` at the terms `at`. The penalty is a row for each term."""
    responses = np.vstack([y, np.zeros((len(x), y.shape[1]))])
    weights = np.append(ridge.weights, np.full(len(x), ridge.penalty))
    coefficients = sm.WLS(responses, with_prior_rows(x, 1.0), weights, hasconst=True).fit().params
    coefficients = coefficients.reshape(-1, y.shape[1])
    return coefficients[0] + at.T @ coefficients[1:]


def _gaps(fitted: Fitted, name: str) -> Array:
    model, ours = fitted.models[name], fitted.coefficients[name]
    if isinstance(model, CensoringModel):
        return _cox(model, fitted.counts, fitted.fits[name]) if model.terms else _baseline(model, fitted)
    if isinstance(model, PropensityModel):
        return _propensity(model, fitted.counts, fitted.fits[name])
    if isinstance(model, SurvivalModel):
        return _survival(model, fitted.counts, ours)
    return _regression(model.problem(fitted.weights), ours)


def _scaled(x: Array, coefficients: Array) -> tuple[Array, Array]:
    """Return the design, person by term, and our coefficients, for scaled terms. The first term is the intercept."""
    centre, spread = x.mean(axis=1), x.std(axis=1)
    ours = np.append(coefficients @ centre, (coefficients * spread)[1:])
    centre[0], spread[0] = 0.0, 1.0
    return (x.T - centre) / spread, ours


def _regression(problem: Problem, coefficients: Array) -> Array:
    design, ours = _scaled(problem.x, coefficients[: len(problem.x)])
    seen = problem.weights > 0
    model = sm.GLM(problem.y[seen], design[seen], _FAMILIES[problem.family], var_weights=problem.weights[seen])
    return np.asarray(model.fit(method="newton", tol=1e-12, maxiter=200, max_start_irls=20).params) - ours


def _to_penalized_maximum(reference: Any, ours: Array, penalty: Array) -> Array:
    """Return the Newton step from our estimate on their likelihood less the penalty, which neither library has."""
    return np.linalg.solve(penalty - reference.hessian(ours), reference.score(ours) - penalty @ ours)


def _propensity(model: PropensityModel, counts: Array, fit: Fit) -> Array:
    drawn = np.repeat(np.arange(len(counts)), counts.astype(int))
    if model.penalty.any():
        return _to_penalized_maximum(sm.MNLogit(model.arm[drawn], model.regression.x.T[drawn]), fit.beta, model.penalty)
    scaled = [_scaled(model.regression.x, row) for row in fit.beta.reshape(model.others, -1)]
    theirs = sm.MNLogit(model.arm[drawn], scaled[0][0][drawn]).fit(disp=False, tol=1e-12, maxiter=200).params
    return np.asarray(theirs).T - [row for _, row in scaled]


def _survival(model: SurvivalModel, counts: Array, coefficients: Array) -> Array:
    location, log_scales = np.split(coefficients, [len(model.design.x)])
    design, ours = _scaled(model.design.x, location)
    names = [f"x{term:03}" for term in range(1, len(ours))]
    frame = pandas.DataFrame(design[:, 1:], columns=names).assign(
        time=np.exp(model.log_time), died=model.died, n=counts
    )[counts > 0]
    arms = None
    if isinstance(model, SurvivalByArm):
        arms = pandas.DataFrame(model.members[1:].T).rename(columns="arm{:03}".format)[counts > 0]
    fitter = getattr(lifelines, _FITTERS[model.family])()
    fitter._scipy_fit_method, fitter._scipy_fit_options = "SLSQP", {"ftol": 1e-15, "maxiter": 1_000}
    fitter.fit(frame, "time", "died", weights_col="n", ancillary=arms)
    location = fitter.params_[fitter._primary_parameter_name][["Intercept", *names]]
    spread = fitter.params_[fitter._ancillary_parameter_name]
    theirs = spread["Intercept"] + np.append(0.0, [] if arms is None else spread[arms.columns])
    return np.append(location - ours, theirs * (1 if model.family == "lognormal" else -1) - log_scales)


def _ranked(model: CensoringModel) -> tuple[Array, Array]:
    """Return each row's entry and stop, as ranks that put deaths before tied censorings."""
    starts, stops = model.limits()
    times = np.unique(np.append(starts, stops))
    return 4.0 * np.searchsorted(times, starts) + 1, 4.0 * np.searchsorted(times, stops) - 2 * model.dies


def _cox(model: CensoringModel, counts: Array, fit: Fit) -> Array:
    (entry, stop), x = _ranked(model), model.x
    spread = np.ones(len(x)) if model.penalty else x.std(axis=1)
    rows = np.repeat(np.arange(len(stop)), counts[model.person].astype(int))
    strata = model.stratum[model.person[rows]]
    cox = PHReg(
        stop[rows], (x.T / spread)[rows], model.censored[rows], entry=entry[rows], strata=strata, ties="breslow"
    )
    if model.penalty:
        return _to_penalized_maximum(cox, fit.beta, model.penalty * np.eye(len(x)))
    return np.asarray(cox.fit().params) - fit.beta * spread


def _baseline(model: CensoringModel, fitted: Fitted) -> Array:
    """Return the gaps in the logarithms of the weights, for a model with no terms."""
    stop, weights, gaps = _ranked(model)[1], model.weights(model.fit(fitted.counts, None)), []
    for stratum in np.unique(model.stratum):
        rows = (model.stratum == stratum) & (fitted.counts > 0)
        complete, known = rows & model.data.complete, (stop[rows], model.censored[rows])
        if model.product_limit:
            fit = lifelines.KaplanMeierFitter().fit(*known, weights=fitted.counts[rows])
            theirs = -np.log(fit.survival_function_at_times(stop[complete] - 1))
        else:
            fit = lifelines.NelsonAalenFitter(nelson_aalen_smoothing=False).fit(*known, weights=fitted.counts[rows])
            theirs = fit.cumulative_hazard_at_times(stop[complete] - 1)
        gaps.append(np.asarray(theirs) - np.log(weights[complete]))
    return np.concatenate(gaps)
