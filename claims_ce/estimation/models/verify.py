"""The second programming: every model refitted by lifelines or statsmodels, censoring weights included.

Terms are centred and scaled to SD 1 first, so that the reference optimizers converge and differences have no units.
"""

import warnings
from collections.abc import Callable, Iterator

import lifelines
import numpy as np
import pandas
import statsmodels.api as sm
from statsmodels.duration.hazard_regression import PHReg

from claims_ce.estimation.inputs.data import Array, discounted
from claims_ce.estimation.methods.estimator import Estimator, Fitted
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.survival import SurvivalModel

_FITTERS = {"weibull": "WeibullAFTFitter", "lognormal": "LogNormalAFTFitter", "loglogistic": "LogLogisticAFTFitter"}


def differences_from_reference(estimator: Estimator, fitted: Fitted) -> dict[str, float]:
    """The largest difference for each model, or infinity where the reference cannot fit it."""
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, compare in _comparisons(estimator, fitted):
            fit = fitted.fits.get(name)
            if fit is None or not fit.trouble:  # A model with no finite maximum has no coefficients to compare.
                try:
                    found[name] = float(np.nan_to_num(np.abs(compare()), nan=np.inf).max(initial=0))
                except (ValueError, np.linalg.LinAlgError):
                    found[name] = np.inf
    return found


def _scaled(x: Array, coefficients: Array) -> tuple[Array, Array]:
    """The design, person by term, and our coefficients, for scaled terms. The first term is the intercept."""
    centre, spread = x.mean(axis=1), x.std(axis=1)
    ours = np.append(coefficients @ centre, (coefficients * spread)[1:])
    centre[0], spread[0] = 0.0, 1.0
    return (x.T - centre) / spread, ours


def _regression(x: Array, y: Array, weights: Array, family: object, coefficients: Array) -> Array:
    design, ours = _scaled(x, coefficients)
    model = sm.GLM(y[weights > 0], design[weights > 0], family, var_weights=weights[weights > 0])
    return np.asarray(model.fit(method="newton", tol=1e-12, maxiter=200, max_start_irls=20).params) - ours


def _comparisons(estimator: Estimator, fitted: Fitted) -> Iterator[tuple[str, Callable[[], Array]]]:
    data, ours, everyone = estimator.data, fitted.coefficients, fitted.counts
    if censoring := estimator.censoring:
        yield "censoring", lambda: _censoring(censoring, fitted)
    if propensity := estimator.propensity:

        def chances() -> Array:
            rows = fitted.fits["propensity"].beta.reshape(propensity.others, -1)
            scaled = [_scaled(propensity.regression.x, row) for row in rows]
            drawn = np.repeat(np.arange(data.size), everyone.astype(int))
            theirs = sm.MNLogit(data.arm[drawn], scaled[0][0][drawn]).fit(disp=False, tol=1e-12, maxiter=200).params
            return np.asarray(theirs).T - [row for _, row in scaled]

        yield "propensity", chances
    if not (models := estimator.outcomes):
        return
    effect, cost, weights = models.effect, models.cost, (everyone * fitted.censoring_weights)[models.complete]
    normal, binomial = sm.families.Gaussian(), sm.families.Binomial()
    if isinstance(effect, SurvivalModel):
        yield "survival", lambda: _survival(effect, fitted.counts, ours["survival"])
    else:
        law = binomial if effect.binary else normal
        yield "effect", lambda: _regression(effect.design.x, effect.y, everyone, law, ours["effect"])
    y, family = (
        (cost.log_y, normal) if cost.family == "lognormal" else (cost.y, sm.families.Gamma(sm.families.links.Log()))
    )
    x = cost.design.x
    yield "cost", lambda: _regression(x[:, cost.positive], y, weights[cost.positive], family, ours["cost"][:-1])
    if cost.zero_regression:
        yield "zero_cost", lambda: _regression(x, cost.is_zero, weights, binomial, ours["zero_cost"])
    if models.quality:
        lived = discounted(data.time[models.complete], data.discount_rate)
        quality = data.effect[models.complete] / lived
        yield "quality", lambda: _regression(x, quality, weights * lived, normal, ours["quality"])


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
