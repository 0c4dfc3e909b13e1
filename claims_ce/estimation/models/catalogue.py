"""Builds each model from the settings, and refuses a design that the data cannot support."""

import numpy as np
import polars as pl

from claims_ce.errors import EstimationError, StudyError
from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.inputs.formulas import (
    SCORED,
    Designer,
    as_terms,
    names_in,
    redundant_terms,
    require_full_rank,
)
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.inputs.spans import Spans
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.cost import CostModel
from claims_ce.estimation.models.effect import MeasureModel
from claims_ce.estimation.models.fitted import without_models
from claims_ce.estimation.models.outcomes import OutcomeModels
from claims_ce.estimation.models.propensity import PropensityModel
from claims_ce.estimation.models.quality import QualityModel
from claims_ce.estimation.models.survival import SurvivalByArm, SurvivalModel
from claims_ce.study.analysis import Analysis
from claims_ce.study.formula import Term

MAX_STRATA = 1_000
FEWEST_FOR_SPREAD = 5


class Catalogue:
    """With `by`, the groups are that covariate's levels and the arms' effects may differ between them.

    With `further`, an estimator also gives the means of the outcomes besides the effect and the cost.
    """

    def __init__(self, sample: Sample, settings: Analysis, by: str | None = None, further: bool = False) -> None:
        self.settings, self.by, self.further = settings, by, further
        self.sample, self.data, self.designer = sample, sample.data, Designer(sample)
        self.groups: Array = np.ones((1, self.data.size))
        self._levels = ""
        self._baseline = ("arm", *self.sample.covariates) if self.data.compares else self.sample.covariates
        self.words: dict[str, str] = {}  # the protocol's line for each model that was built
        self.normal_scored: set[str] = set()
        if by:
            values = self.sample.variables[by]
            self.groups = np.array([(values == level).to_numpy() for level in values.unique().sort()], float)
            self._levels = f"C(`{by}`)" if values.dtype.is_numeric() and len(self.groups) > 2 else f"`{by}`"

    def _with_levels(self, terms: list[Term], by_arm: tuple[str, ...] = ()) -> list[Term]:
        """Add a subgroup's levels, and their products with the terms that name only variables in `by_arm`."""
        if not (levels := self._levels):
            return terms
        # The levels replace a linear term in the same covariate, and a user's own interaction is respected.
        spellings = (f"`{self.by}`", f"`{self.by}{SCORED}`", f"C({self.by})", f"C(`{self.by}`)")
        terms = [tuple(levels if factor in spellings else factor for factor in term) for term in terms]
        interacted = any(levels in term and names_in([term]) & set(by_arm) for term in terms)
        treatments = [term for term in terms if names_in([term]) <= set(by_arm) and not interacted]
        return list(dict.fromkeys([*terms, (levels,), *((*term, levels) for term in treatments)]))

    def effect(self) -> SurvivalModel | MeasureModel:
        data, designer, settings = self.data, self.designer, self.settings
        written = settings.survival_formula or settings.effect_formula
        name = "effect" if data.died is None else "survival"
        terms = designer.terms(f"{name}_formula", written, designer.default(*self._baseline))
        design = designer.person(self._with_levels(terms, self.sample.set_by_arm), name)
        require_full_rank(design.x, design.names, name)
        in_words = written or self._in_words(*self._baseline)
        if data.died is None:
            if settings.shape_by_arm:
                raise StudyError("shape_by_arm applies to survival times. Name the event column, or leave it out.")
            measure = MeasureModel(data, design)
            self.words["Effect model"] = f"{'logistic' if measure.binary else 'linear'}: {in_words}"
            return measure
        by_arm = settings.shape_by_arm
        shapes = ", with a shape for each arm" if by_arm else ""
        self.words["Survival model"] = f"{settings.survival_model}{shapes}: {in_words}"
        model = (SurvivalByArm if by_arm else SurvivalModel)(data, design, settings.survival_model)
        if not model.died.any():
            when = " within the horizon" if data.restricted else ""
            raise EstimationError(
                f"Nobody dies{when}, so survival cannot be modelled. Check the deaths in the data."
                + without_models(data)
            )
        if by_arm:
            self._require_in_each_arm(model.died > 0, "shape_by_arm", "deaths")
        return model

    def _require_in_each_arm(self, people: Array, key: str, what: str) -> None:
        counts = np.bincount(self.data.arm, people)[: self.data.compared]
        if counts.min() < FEWEST_FOR_SPREAD:
            raise EstimationError(
                f'{key}: the arm "{self.data.arms[counts.argmin()]}" has fewer than {FEWEST_FOR_SPREAD} {what}. Leave '
                f"out this key.{without_models(self.data)}"
            )

    def cost(self) -> CostModel:
        data, designer, settings, by_arm = self.data, self.designer, self.settings, self.sample.set_by_arm
        if not data.cost[data.complete].any():
            raise EstimationError(
                "Every complete cost is zero, so cost cannot be modelled. Check the amounts and settings."
                + without_models(data)
            )
        baseline = designer.default(*self._baseline)
        outcomes = ("time",) if data.died is None else ("time", "died")
        late = as_terms(*outcomes)
        terms = designer.terms("cost_formula", settings.cost_formula, baseline + late, outcomes)
        cost = designer.outcome(self._with_levels(terms, by_arm), "cost")
        if settings.cost_formula is None:  # The outcome's terms come last, and are left out if they add nothing.
            redundant = redundant_terms(cost.x)
            kept = [term for index, term in enumerate(late, len(cost.x) - len(late)) if index not in redundant]
            cost = cost if kept == late else designer.outcome(self._with_levels(baseline + kept, by_arm), "cost")
        require_full_rank(cost.x, cost.names, "cost", f" among the {cost.x.shape[1]:,} people with a complete cost")
        if cost.x.shape[1] <= len(cost.x):
            raise EstimationError(
                f"The cost model has {len(cost.x)} terms and only {cost.x.shape[1]} complete costs. Use "
                f"fewer terms in cost_formula.{without_models(data)}"
            )
        in_words = settings.cost_formula or self._in_words(*self._baseline, *outcomes)
        family = settings.cost_model
        if settings.dispersion_by_arm:
            self._require_in_each_arm(data.complete & (data.cost > 0), "dispersion_by_arm", "complete costs above 0")
            family += ", with a dispersion for each arm"
        self.words["Cost model"] = f"{family}, with a logistic part for zero costs if they occur: {in_words}"
        return CostModel(data, cost, settings.cost_model, settings.dispersion_by_arm)

    def outcomes(self) -> OutcomeModels:
        effect, cost = self.effect(), self.cost()
        designs = (effect.design, *(block.person for block in cost.design.blocks))
        if self.data.compares and not any(len(each.varying) for each in designs):
            raise StudyError(
                f"{effect.name}_formula and cost_formula both leave out the arm, so no arm could differ. Add arm."
            )
        quality = None if self.data.qalys is None else QualityModel(self.data, cost.design)
        return OutcomeModels(self.data, effect, cost, quality)

    def strata(self, *names: str) -> Array:
        """Return each person's stratum of the censoring model, by the user's variables and by these."""
        variables, chosen = self.sample.variables, self.settings.censoring_strata

        def numbered(*by: str) -> Array:
            if not by:
                return np.zeros(self.data.size, int)
            return variables.select(pl.struct(*dict.fromkeys(by)).rank("dense")).to_series().to_numpy().astype(int) - 1

        if (count := numbered(*chosen).max() + 1) > max(1, min(MAX_STRATA, self.data.size / 2)):
            raise EstimationError(
                f"censoring_strata make {count:,} strata of {self.data.size:,} people. Stratify by categories, and put "
                'continuous covariates in the model "cox".'
            )
        return numbered(*chosen, *names)

    def censoring_design(self) -> tuple[list[str], Array, bool]:
        """Return the names, the design with its intercept, and whether it has a column for each person and period."""
        designer, settings, varying = self.designer, self.settings, self.sample.time_varying
        default = designer.default(*self._baseline, *varying)
        terms = designer.terms("censoring_formula", settings.censoring_formula, default, varying)
        terms = [term for term in terms if not names_in([term]) <= set(settings.censoring_strata)]
        if by_period := bool(names_in(terms) & set(varying)):
            names, x = designer.over_periods(terms, "censoring")
        else:
            design = designer.person(terms, "censoring")
            names, x = design.names, design.x
        require_full_rank(x, names, "censoring")
        return names, x, by_period

    def censoring(self) -> CensoringModel | None:
        """Return the model, or None if nobody is censored other than by a stop that has a separate model."""
        data, no_terms, lost = self.data, np.zeros((0, self.data.size)), self.lost
        if not lost.any():
            return None
        stratum = self.strata()
        if self.settings.censoring_model == "km":
            self.describe_censoring("Kaplan-Meier")
            return CensoringModel(data, stratum, [], no_terms, product_limit=True)
        written = self.settings.censoring_formula or self._in_words(*self._baseline, *self.sample.time_varying)
        self.describe_censoring(f"Cox: {written}")
        names, x, by_period = self.censoring_design()
        if not by_period:
            return CensoringModel(data, stratum, names[1:], x[1:], leaving=lost)
        assert data.period_starts is not None
        spans = Spans.at(data.period_starts, data).extended(names[1:], x[1:])
        return CensoringModel(data, stratum, [], no_terms, spans, leaving=lost)

    @property
    def lost(self) -> Array:
        """Tell whose censoring the censoring model is for. Kaplan-Meier takes every cause alike."""
        return ~self.data.complete & ~(self.data.stops & (self.settings.censoring_model != "km"))

    def describe_censoring(self, model: str, *strata: str) -> None:
        names = dict.fromkeys([*strata, *self.settings.censoring_strata])
        self.words["Censoring model"] = f"{model}, stratified by {', '.join(names)}" if names else model

    def propensity(self) -> PropensityModel:
        formula = self.settings.propensity_formula or self._in_words(*self.sample.covariates)
        self.words["Propensity model"] = f"multinomial logistic: {formula}"
        return self.propensity_of(self.settings.propensity_formula)

    def propensity_of(self, written: str | None) -> PropensityModel:
        """Return the model of the arm with this formula, or else with the default, and leave the protocol as it is."""
        terms = self.designer.terms("propensity_formula", written, self.designer.default(*self.sample.covariates))
        if "arm" in names_in(terms):
            raise StudyError("propensity_formula: the arm is what this model predicts. List covariates alone.")
        design = self.designer.person(self._with_levels(terms), "propensity")
        return PropensityModel(self.data.arms, self.data.arm, design.names, design.x)

    def _in_words(self, *names: str) -> str:
        """Return a default formula in words, and note which of its covariates enter as normal scores."""
        self.normal_scored |= set(names) & self.designer.skewed.keys()
        return " + ".join(f"normal scores of {name}" if name in self.designer.skewed else name for name in names) or "1"
