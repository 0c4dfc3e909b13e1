"""One method a file, each an `Estimator` that owns its replicates, its tables and its diagnostics.

Bootstrap workers import these, so whatever needs Polars is imported where it is used.
"""

from typing import TYPE_CHECKING

from claims_ce.estimation.core.estimator import Estimator
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.doubly_robust import DoublyRobust
from claims_ce.estimation.methods.nonparametric import Nonparametric
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.methods.weighting import Weighting

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue

METHODS: dict[str, type[Estimator]] = {
    method.name: method for method in (Standardization, Weighting, DoublyRobust, Augmented, Nonparametric)
}


def estimator_for(models: "Catalogue") -> Estimator:
    """Return the estimator of the chosen method. The default has a form of its own for a lifetime."""
    method = METHODS[models.settings.method]
    if models.data.lifetime and method is Augmented:
        from claims_ce.estimation.methods.lifelong import Lifelong

        return Lifelong(models)
    return method(models)
