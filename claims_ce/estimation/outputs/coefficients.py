"""The table of coefficients, and the paper's models as a description for a method that does not use them."""

import numpy as np
import polars as pl
from scipy import special

from claims_ce.errors import EstimationError
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.outputs.tables import grid
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.estimation.uncertainty.sandwich import standard_errors
from claims_ce.support.progress import log


def described_models(result: Inference, models: Catalogue) -> Fitted:
    """The method's own. If it refitted none, also those of standardization, wherever they serve and fit."""
    if result.coefficients:
        return result.fitted
    models, fitted = Catalogue(models.designer, models.settings), Fitted(result.fitted.counts)

    def effect() -> None:
        model = models.effect()
        fitted.add_effect(model)
        fitted.require_converged(model.name, models.data)

    def cost() -> None:
        if censoring := models.censoring():
            fitted.add_censoring(censoring)
        model = models.cost()
        fitted.add_cost(model)
        fitted.require_converged("cost", models.data)
        if quality := models.quality(model):
            fitted.add_quality(quality)

    data = models.data
    described = data.named_effect is None and data.cost_name == "cost" and not data.stops.any()
    for add, names in ((effect, ("survival", "effect")), (cost, ("cost", "zero_cost"))) if described else ():
        try:
            add()
        except EstimationError:
            log.info("The descriptive model of %s cannot be fitted. The estimates do not use it.", add.__name__)
            fitted.remove(*names)
    own = result.fitted
    for name, model in own.models.items():
        fitted.add(
            "augmented_censoring" if name == "censoring" else name, model, own.fits[name], own.coefficients[name]
        )
    return fitted


def coefficient_table(result: Inference, described: Fitted) -> pl.DataFrame:
    value, terms = described.stacked, described.terms
    if fits := result.coefficients:
        se, lower, upper = fits.se, fits.lower, fits.upper
    else:
        se = np.full(len(value), np.nan)
        if len(result.means.replicates) and result.data.cluster is None:  # These errors take people as independent.
            se = np.concatenate([standard_errors(described, name) for name in described.listed])
        width = special.ndtri((1 + result.means.level) / 2) * se
        lower, upper = value - width, value + width
    labels = {"model": [model for model, _ in terms], "term": [term for _, term in terms]}
    return grid([labels], estimate=value, se=se, lower=lower, upper=upper)
