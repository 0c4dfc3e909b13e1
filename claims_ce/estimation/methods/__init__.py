"""One `Method` a file, and the checks and influence functions that belong to a single method.

Bootstrap workers import these, so whatever needs Polars is imported where it is used.
"""

from typing import TYPE_CHECKING

from claims_ce.errors import EstimationError
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.doubly_robust import DoublyRobust
from claims_ce.estimation.methods.nonparametric import Nonparametric
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.methods.weighting import Weighting
from claims_ce.estimation.uncertainty.inference import Method

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Standardization, Weighting, DoublyRobust, Augmented, Nonparametric)
}


def estimator_for(models: "Catalogue") -> Method:
    """Return the estimator of the chosen method, or refuse a design that it cannot serve."""
    method, data = METHODS[models.settings.method], models.data
    if data.grace_days and not method.allows_grace:
        raise _served_only_by([name for name, other in METHODS.items() if other.allows_grace], "a grace period")
    if data.lifetime and not method.allows_lifetime:
        raise _served_only_by([name for name, other in METHODS.items() if other.allows_lifetime], "a lifetime")
    return method.for_lifetime()(models) if data.lifetime else method(models)


def _served_only_by(names: list[str], design: str) -> EstimationError:
    listed = " or ".join(f'"{name}"' for name in names)
    return EstimationError(f"Only method = {listed} can serve {design}.")
