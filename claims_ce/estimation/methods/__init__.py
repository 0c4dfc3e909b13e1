"""One method a file, each an `Estimator`. Bootstrap workers import these, so they load NumPy and SciPy alone."""

from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.doubly_robust import DoublyRobust
from claims_ce.estimation.methods.estimator import Estimator
from claims_ce.estimation.methods.nonparametric import Nonparametric
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.methods.weighting import Weighting

METHODS: dict[str, type[Estimator]] = {
    method.name: method for method in (Standardization, Weighting, DoublyRobust, Augmented, Nonparametric)
}
