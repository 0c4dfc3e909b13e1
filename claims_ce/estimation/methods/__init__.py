"""One `Method` a file, and the checks and influence functions that belong to a single method."""

from claims_ce.errors import EstimationError
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.doubly_robust import DoublyRobust
from claims_ce.estimation.methods.nonparametric import Nonparametric
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.methods.weighting import Weighting
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.uncertainty.inference import Method

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Standardization, Weighting, DoublyRobust, Augmented, Nonparametric)
}


def estimator_for(models: Catalogue) -> Method:
    """Return the estimator of the chosen method, or refuse a design that it cannot serve."""
    method, data = METHODS[models.settings.method], models.data
    if method is not Augmented and (data.grace_days or data.lifetime):
        design = "a grace period" if data.grace_days else "a lifetime"
        raise EstimationError(f'Only method = "augmented" can serve {design}.')
    if data.lifetime:
        from claims_ce.estimation.methods.lifelong import Lifelong  # This loads statsmodels, which is slow.

        return Lifelong(models)
    return method(models)
