"""Builds each model from the settings, and refuses a design that the data cannot support."""

import numpy as np
import polars as pl

from claims_ce.errors import EstimationError, StudyError
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.formulas import Designer, names_in, plain, redundant_terms, require_full_rank
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.cost import CostModel
from claims_ce.estimation.models.measure import MeasureModel
from claims_ce.estimation.models.outcomes import OutcomeModels
from claims_ce.estimation.models.propensity import PropensityModel
from claims_ce.estimation.models.quality import QualityModel
from claims_ce.estimation.models.survival import SurvivalModel
from claims_ce.study.analysis import Analysis
from claims_ce.study.formula import Term

MAX_STRATA = 1_000


class Catalogue:
    """With `by`, the groups are that covariate's levels and the arms' effects may differ between them."""

    def __init__(self, designer: Designer, settings: Analysis, by: str | None = None) -> None:
        self.designer, self.settings, self.by = designer, settings, by
        self.sample, self.data = designer.sample, designer.data
        self.groups: Array = np.ones((1, self.data.size))
        self._levels = ""
        if by:
            values = self.sample.variables[by]
            self.groups = np.array([(values == level).to_numpy() for level in values.unique().sort()], float)
            self._levels = f"C(`{by}`)" if values.dtype.is_numeric() and len(self.groups) > 2 else f"`{by}`"

    def _with_levels(self, terms: list[Term], by_arm: tuple[str, ...] = ()) -> list[Term]:
        """Add a subgroup's levels, and their products with the terms that name only variables in `by_arm`."""
        if not (levels := self._levels):
            return terms
        # The levels replace a linear term in the same covariate, and a user's own interaction is respected.
        terms = [tuple(levels if each == f"`{self.by}`" else each for each in term) for term in terms]
        interacted = any(levels in term and names_in([term]) & set(by_arm) for term in terms)
        treatments = [term for term in terms if names_in([term]) <= set(by_arm) and not interacted]
        return list(dict.fromkeys([*terms, (levels,), *((*term, levels) for term in treatments)]))

    def effect(self) -> SurvivalModel | MeasureModel:
        data, designer, settings = self.data, self.designer, self.settings
        written = settings.survival_formula or settings.effect_formula
        name = "effect" if data.died is None else "survival"
        terms = designer.terms(f"{name}_formula", written, plain("arm", *self.sample.covariates))
        design = designer.person(self._with_levels(terms, self.sample.set_by_arm), name)
        require_full_rank(design.x, design.names, name)
        if data.died is None:
            return MeasureModel(data, design)
        model = SurvivalModel(data, design, settings.survival_model)
        if not model.died.any():
            raise EstimationError(
                "Nobody dies within the horizon, so survival cannot be modelled. Lengthen the horizon."
            )
        return model

    def cost(self) -> CostModel:
        data, designer, settings, by_arm = self.data, self.designer, self.settings, self.sample.set_by_arm
        if not data.cost[data.complete].any():
            raise EstimationError(
                "Every complete cost is zero, so cost cannot be modelled. Check the amounts and settings."
            )
        baseline = plain("arm", *self.sample.covariates)
        late = plain("time") if data.died is None else plain("time", "died")
        terms = designer.terms("cost_formula", settings.cost_formula, baseline + late, ("time", "died")[: len(late)])
        cost = designer.outcome(self._with_levels(terms, by_arm), "cost")
        if settings.cost_formula is None:
            redundant = {len(cost.x) - 1 - term for term in redundant_terms(cost.x)}
            kept = [term for back, term in enumerate(reversed(late)) if back not in redundant][::-1]
            cost = cost if kept == late else designer.outcome(self._with_levels(baseline + kept, by_arm), "cost")
        require_full_rank(cost.x, cost.names, "cost", f" among the {cost.x.shape[1]:,} people with a complete cost")
        if cost.x.shape[1] <= len(cost.x):
            raise EstimationError(
                f"The cost model has {len(cost.x)} terms and only {cost.x.shape[1]} complete costs. Use fewer "
                "covariates."
            )
        return CostModel(data, cost, settings.cost_model)

    def outcomes(self) -> OutcomeModels:
        effect, cost = self.effect(), self.cost()
        if not any(len(each.varying) for each in (effect.design, *(block.person for block in cost.design.blocks))):
            raise StudyError(
                f"{effect.name}_formula and cost_formula both leave out the arm, so no arm could differ. Add arm."
            )
        return OutcomeModels(self.data, effect, cost, self.quality(cost))

    def quality(self, cost: CostModel) -> QualityModel | None:
        return None if self.data.qalys is None else QualityModel(self.data, cost.design)

    def censoring(self) -> CensoringModel | None:
        """None if nobody is censored."""
        sample, data, designer, settings = self.sample, self.data, self.designer, self.settings
        if data.complete.all():
            return None
        stratum = np.zeros(data.size, int)
        if settings.censoring_strata:
            ranks = sample.variables.select(pl.struct(*dict.fromkeys(settings.censoring_strata)).rank("dense"))
            stratum = ranks.to_series().to_numpy().astype(int) - 1
            if stratum.max() >= min(MAX_STRATA, data.size / 2):
                raise EstimationError(
                    f"censoring_strata make {stratum.max() + 1:,} strata of {data.size:,} people. Stratify by "
                    'categories, and put continuous covariates in the model "cox".'
                )
        if settings.censoring_model == "km":
            return CensoringModel(data, stratum, [], np.zeros((0, data.size)), product_limit=True)
        varying = () if sample.varying is None else tuple(sample.varying.columns)
        default = plain("arm", *sample.covariates, *varying)
        terms = designer.terms("censoring_formula", settings.censoring_formula, default, varying)
        terms = [term for term in terms if not names_in([term]) <= set(settings.censoring_strata)]
        rows = None
        if names_in(terms) & set(varying):
            names, x = designer.over_periods(terms, "censoring")
            rows = (sample.varying_person, sample.varying_period)
        else:
            design = designer.person(terms, "censoring")
            names, x = design.names, design.x
        require_full_rank(x, names, "censoring")
        return CensoringModel(data, stratum, names[1:], x[1:], rows)

    def propensity(self) -> PropensityModel:
        default = plain(*self.sample.covariates)
        terms = self.designer.terms("propensity_formula", self.settings.propensity_formula, default)
        if "arm" in names_in(terms):
            raise StudyError("propensity_formula: the arm is what this model predicts. List covariates alone.")
        design = self.designer.person(self._with_levels(terms), "propensity")
        require_full_rank(design.x, design.names, "propensity")
        return PropensityModel(self.data, design.names, design.x)

    def plain_chances(self) -> Array:
        """Each person's chance of each arm, from the covariates as they are."""
        design = self.designer.person(plain(*self.sample.covariates), "propensity")
        model = PropensityModel(self.data, design.names, design.x)
        return model.chances(model.fit(np.ones(self.data.size), None).beta)
