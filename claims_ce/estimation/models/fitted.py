"""What has been fitted to one set of counts. A method adds the models that it has, and outputs describe those."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from claims_ce.errors import EstimationError
from claims_ce.estimation.inputs.data import Array, Data, OutcomeData
from claims_ce.estimation.models.calibration import Calibration
from claims_ce.estimation.models.censoring import CensoringFit, CensoringModel
from claims_ce.estimation.models.newton import Fit
from claims_ce.estimation.models.outcomes import OutcomeModels, Predictions, Quality
from claims_ce.estimation.models.propensity import PropensityModel


def without_models(data: Data) -> str:
    """Return the way round an outcome model that cannot be fitted, unless the question needs one."""
    return "" if data.needs_extrapolation else ' Or use method = "augmented", which needs no such model.'


@dataclass
class Fitted:
    counts: Array
    full: dict[str, Fit] = field(default_factory=dict)  # For a resample: the fits to the data as they are.
    # These three are by the model's name in the table of coefficients.
    models: dict[str, Any] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    coefficients: dict[str, Array] = field(default_factory=dict)
    chances: Array | None = None
    # These two are by compared arm and person.
    strategy_weights: Array | None = None  # with a grace period
    arm_weights: Array | None = None  # if the method corrects the weights that follow from the chances
    outcomes: Predictions | None = None
    # For verification: each set of calibrated weights, with the outcomes whose means it gives.
    calibrated: list[tuple[Calibration, Sequence[OutcomeData]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.censoring_weights = np.ones(len(self.counts))
        self.censoring_fits: dict[str, tuple[CensoringModel, CensoringFit]] = {}  # one for each cause of censoring
        self._refits: dict[int, Fitted] = {}

    def add(self, name: str, model: Any, fit: Fit, coefficients: Array) -> None:
        self.models[name], self.fits[name], self.coefficients[name] = model, fit, coefficients

    def add_censoring(self, model: CensoringModel, name: str) -> None:
        found = model.fit(self.counts, self.full.get(name))
        self.censoring_fits[name] = model, found
        self.censoring_weights = self.censoring_weights * model.weights(found)
        self.add(name, model, found.fit, found.fit.beta)

    def until(self, view: Data) -> "Fitted":
        """Return the models of censoring, fitted again to follow-up that ends when an outcome is settled."""
        if id(view) not in self._refits:
            starts = {name: Fit(fit.beta) for name, fit in self.fits.items()}
            refit = self._refits[id(view)] = Fitted(self.counts, starts)
            refit.censoring_weights = 1.0 * view.complete
            if not view.complete.all():
                for name, (model, _) in self.censoring_fits.items():
                    refit.add_censoring(model.until(view), name)
        return self._refits[id(view)]

    def hazards_before(self, times: Array) -> Array:
        return reduce(np.add, (model.hazards_before(found, times) for model, found in self.censoring_fits.values()))

    def period_weights(self, people: Array) -> Array:
        return reduce(np.multiply, (model.period_weights(fit, people) for model, fit in self.censoring_fits.values()))

    def add_propensity(self, model: PropensityModel) -> None:
        fit = model.fit(self.counts, self.full.get("propensity"))
        self.chances = model.chances(fit.beta)
        self.add("propensity", model, fit, model.coefficients(fit.beta))

    def add_outcomes(self, models: OutcomeModels) -> None:
        cost, design, zero_parts, quality = models.cost, models.cost.design, None, None
        effect = models.effect.fit(self.counts, self.full.get(models.effect.name))
        self.add(models.effect.name, models.effect, effect.fit, effect.coefficients)
        positive = cost.fit(self.weights, self.full.get("cost"))
        self.add("cost", cost, positive.fit, positive.coefficients)
        if cost.zero:
            self.add("zero_cost", cost.zero, *cost.zero.fit(self.weights, self.full.get("zero_cost")))
            zero_parts = design.parts(self.coefficients["zero_cost"])
        if models.quality:
            fit, residuals = models.quality.fit(self.weights, self.full.get("quality"))
            self.add("quality", models.quality, fit, models.quality.regression.coefficients(fit.beta))
            quality = Quality(design.parts(self.coefficients["quality"]), *residuals)
        cost_parts = design.parts(positive.coefficients)
        self.outcomes = Predictions(models.data, design, effect, positive, cost_parts, zero_parts, quality)

    def require_converged(self, name: str, data: Data) -> None:
        """Refuse a model of the effect or of cost with no maximum. In others that is just a chance of 0."""
        model, fit = self.models[name], self.fits[name]
        if fit.drift is not None or (fit.singular and name != "cost"):
            runaway = np.abs(fit.beta if fit.drift is None else fit.drift)[: len(model.regression.x)]
            raise EstimationError(
                f"The {name} model does not converge: the coefficient of "
                f"{model.terms[np.argmax(runaway * model.regression.x.std(axis=1))]} grows without limit, as when a "
                f"group has no deaths or only one outcome. Merge rare categories.{without_models(data)}"
            )

    @property
    def weights(self) -> Array:
        """Return the weight of each complete outcome."""
        return self.counts * self.censoring_weights

    @property
    def terms(self) -> list[tuple[str, str]]:
        """Return the model and the term of each of `stacked`."""
        return [(name, term) for name in self.listed for term in self.models[name].terms]

    @property
    def stacked(self) -> Array:
        return np.concatenate([np.zeros(0), *(self.coefficients[name] for name in self.listed)])

    @property
    def listed(self) -> list[str]:
        """Return the models' names in the order of the table of coefficients, which has the outcome models first."""
        ranks = {"censoring": 1, "propensity": 2, "augmented_censoring": 3, "stopping": 4}
        return sorted(self.models, key=lambda name: ranks.get(name.partition(":")[0], 0))
