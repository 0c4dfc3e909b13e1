"""The table of the coefficients of the models that a method fitted."""

import numpy as np
import polars as pl
from scipy import special

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.propensity import PropensityModel
from claims_ce.estimation.outputs.tables import grid
from claims_ce.estimation.uncertainty.inference import Inference


def coefficient_table(result: Inference) -> pl.DataFrame:
    """Return the coefficients, with limits from their replicates if they were refitted, and else from the one fit."""
    fitted = result.fitted
    value, terms = fitted.stacked, fitted.terms
    if fits := result.coefficients:
        se, lower, upper = fits.se, fits.lower, fits.upper
    else:
        se = np.full(len(value), np.nan)
        if len(result.means.replicates) and result.data.cluster is None:  # These errors take people as independent.
            se = np.concatenate([se[:0], *(_standard_errors(fitted, name) for name in fitted.listed)])
        width = special.ndtri((1 + result.means.level) / 2) * se
        lower, upper = value - width, value + width
    labels = {"model": [model for model, _ in terms], "term": [term for _, term in terms]}
    return grid([labels], estimate=value, se=se, lower=lower, upper=upper)


def _standard_errors(fitted: Fitted, name: str) -> Array:
    """Return the errors from the information matrix. A propensity model's are mapped back from its centred terms."""
    model, fit = fitted.models[name], fitted.fits[name]
    if fit.covariance is None:
        return np.full(len(fitted.coefficients[name]), np.nan)
    if not isinstance(model, PropensityModel):
        return np.sqrt(np.diagonal(fit.covariance))
    slopes = np.transpose([model.coefficients(unit) for unit in np.eye(len(fit.beta))])
    return np.sqrt(np.abs(((slopes @ fit.covariance) * slopes).sum(axis=1)))
