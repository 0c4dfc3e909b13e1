"""What has been fitted to one set of counts. A method adds the models that it has, and outputs describe those."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from claims_ce.errors import EstimationError
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.outcome import Outcome
from claims_ce.estimation.models.calibration import Calibration
from claims_ce.estimation.models.censoring import CensoringFit, CensoringModel
from claims_ce.estimation.models.cost import CostModel, PositiveLaw
from claims_ce.estimation.models.effect import EffectLaw
from claims_ce.estimation.models.measure import MeasureModel
from claims_ce.estimation.models.newton import Fit
from claims_ce.estimation.models.outcomes import OutcomeModels, Outcomes
from claims_ce.estimation.models.propensity import PropensityModel
from claims_ce.estimation.models.quality import QualityModel
from claims_ce.estimation.models.survival import SurvivalModel

if TYPE_CHECKING:
    from claims_ce.estimation.models.starting import StartModel


def without_models(data: Data) -> str:
    """The way round an outcome model that cannot be fitted, unless the question needs one."""
    return "" if data.needs_extrapolation else ' Or use method = "augmented", which needs no such model.'


@dataclass
class Fitted:
    counts: Array
    full: dict[str, Fit] = field(default_factory=dict)  # For a resample: the fits to the data as they are.
    # These three are by the model's name in the table of coefficients.
    models: dict[str, Any] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    coefficients: dict[str, Array] = field(default_factory=dict)
    censoring: CensoringFit | None = None
    chances: Array | None = None
    # These two are by compared arm and person.
    strategy_weights: Array | None = None  # with a grace period
    arm_weights: Array | None = None  # if the method corrects the weights that follow from the chances
    effect: EffectLaw | None = None
    outcomes: Outcomes | None = None
    # For verification: each set of calibrated weights, with the outcomes whose means it gives.
    calibrated: list[tuple[Calibration, Sequence[Outcome]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.censoring_weights = np.ones(len(self.counts))
        self.losses: list[tuple[CensoringModel, CensoringFit]] = []  # one for each cause of censoring
        self._refits: dict[int, Fitted] = {}

    def add(self, name: str, model: Any, fit: Fit, coefficients: Array) -> None:
        self.models[name], self.fits[name], self.coefficients[name] = model, fit, coefficients

    def add_censoring(self, model: CensoringModel, name: str = "censoring") -> None:
        found = model.fit(self.counts, self.full.get(name))
        self.losses.append((model, found))
        self.censoring_weights = self.censoring_weights * model.weights(found)
        self.add(name, model, found.fit, found.fit.beta)
        if name == "censoring":
            self.censoring = found

    def until(self, view: Data) -> "Fitted":
        """The models of censoring, fitted again to follow-up that ends when an outcome is settled."""
        if id(view) not in self._refits:
            refit = self._refits[id(view)] = Fitted(
                self.counts, {name: Fit(fit.beta) for name, fit in self.fits.items()}
            )
            refit.censoring_weights = 1.0 * view.complete
            for name, model in self.models.items() if not view.complete.all() else ():
                if isinstance(model, CensoringModel):
                    refit.add_censoring(model.until(view), name)
        return self._refits[id(view)]

    def hazards_before(self, times: Array) -> Array:
        return reduce(np.add, (model.hazards_before(found, times) for model, found in self.losses))

    def period_weights(self, people: Array) -> Array:
        return reduce(np.multiply, (model.period_weights(found, people) for model, found in self.losses))

    def add_propensity(self, model: PropensityModel) -> None:
        fit = model.fit(self.counts, self.full.get("propensity"))
        self.chances = model.chances(fit.beta)
        self.add("propensity", model, fit, model.coefficients(fit.beta))

    def add_starts(self, model: "StartModel") -> None:
        self.chances, self.strategy_weights = model.chances, model.weights
        self.add("starting", model, Fit(model.coefficients, covariance=np.diag(model.errors**2)), model.coefficients)

    def add_outcomes(self, models: OutcomeModels) -> None:
        effect = self.add_effect(models.effect)
        positive = self.add_cost(models.cost)
        residuals = self.add_quality(models.quality) if models.quality else None
        design = models.cost.design
        cost_parts, zero_parts, quality_parts = (
            design.parts(self.coefficients[name]) if name in self.coefficients else None
            for name in ("cost", "zero_cost", "quality")
        )
        assert cost_parts
        self.outcomes = Outcomes(
            models.data, design, effect, positive, cost_parts, zero_parts, quality_parts, residuals
        )

    def add_effect(self, model: SurvivalModel | MeasureModel) -> EffectLaw:
        self.effect = law = model.fit(self.counts, self.full.get(model.name))
        self.add(model.name, model, law.fit, law.coefficients)
        return law

    def add_cost(self, model: CostModel) -> PositiveLaw:
        law = model.fit(self.weights, self.full.get("cost"))
        self.add("cost", model, law.fit, law.coefficients)
        if model.zero:
            self.add("zero_cost", model.zero, *model.zero.fit(self.weights, self.full.get("zero_cost")))
        return law

    def add_quality(self, model: QualityModel) -> tuple[Array, Array]:
        """Gives the residuals and their weights."""
        fit, residuals = model.fit(self.weights, self.full.get("quality"))
        self.add("quality", model, fit, model.regression.coefficients(fit.beta))
        return residuals

    def require_converged(self, name: str, data: Data) -> None:
        """For the models of the effect and of cost. In the others a limit is an ordinary answer: a chance of 0."""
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
        """Of each complete outcome."""
        return self.counts * self.censoring_weights

    @property
    def terms(self) -> list[tuple[str, str]]:
        """The model and the term of each of `stacked`, with the outcome models first."""
        return [(name, term) for name in self.listed for term in self.models[name].terms]

    @property
    def stacked(self) -> Array:
        return np.concatenate([np.zeros(0), *(self.coefficients[name] for name in self.listed)])

    @property
    def listed(self) -> list[str]:
        last = ("censoring", "propensity", "augmented_censoring", "stopping")
        return sorted(self.models, key=lambda name: [name.startswith(each) for each in reversed(last)])
