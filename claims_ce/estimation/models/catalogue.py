"""Assembles an estimator from the settings, and refuses data that cannot support it."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from claims_ce.errors import EstimationError, StudyError
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.formulas import Designer, names_in, plain, redundant_terms, require_full_rank
from claims_ce.estimation.methods.estimator import Estimator, Fitted
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.cost import CostModel
from claims_ce.estimation.models.outcomes import OutcomeModels
from claims_ce.estimation.models.propensity import PropensityModel, poor_overlap
from claims_ce.estimation.models.survival import MeasureModel, SurvivalModel
from claims_ce.study.analysis import Analysis
from claims_ce.study.formula import Term

SCRAMBLES = 32
MAX_STRATA = 1_000
NO_OVERLAP = 0.2


def build_estimator(designer: Designer, settings: Analysis, by: str | None = None) -> Estimator:
    """With `by`, the groups are that covariate's levels and the arms' effects may differ between them."""
    data, method = designer.data, settings.method
    _require_identified(data, method)
    groups = np.ones((1, data.size))
    levels = None
    if by:
        values = designer.sample.variables[by]
        groups = np.array([(values == level).to_numpy() for level in values.unique().sort()], float)
        levels = f"C(`{by}`)" if values.dtype.is_numeric() and len(groups) > 2 else f"`{by}`"
    modelled = method in ("standardization", "doubly_robust")
    # Sampling error falls as N^(-1/2) and simulation error as about draws^(-3/4), so this keeps their ratio.
    draws = settings.draws or max(1_024, int(1.5 * data.size ** (2 / 3)))
    return Estimator(
        data,
        np.array(settings.wtp),
        groups,
        settings.target == "treated",
        None if data.complete.all() else _censoring(designer, settings),
        _outcomes(designer, settings, levels) if modelled else None,
        _propensity(designer, settings, levels) if method in ("weighting", "doubly_robust") else None,
        sobol_points(draws, settings.seed) if modelled else np.zeros((1, 4, 0)),
    )


def unadjusted(settings: Analysis) -> Analysis:
    """The arms as observed, allowing for censoring and for nothing else."""
    changes = {"censoring_model": "km", "censoring_strata": ("arm",), "censoring_formula": None}
    return replace(settings, method="weighting", propensity_formula="1", target="everyone", **changes)  # type: ignore[arg-type]


def sobol_points(draws: int, seed: int) -> Array:
    from scipy.stats import qmc

    sets = []
    for scramble in range(SCRAMBLES):
        generator = np.random.default_rng([seed, 0, scramble])
        points = qmc.Sobol(4, rng=generator).random_base2((draws - 1).bit_length()) + 2.0**-31
        sets.append(points[np.argsort(points[:, 0])].T)
    return np.array(sets)


def _require_identified(data: Data, method: str) -> None:
    unseen = int((~data.complete).sum() if data.restricted or data.died is None else (~data.died).sum())
    if method == "nonparametric" and unseen:
        raise EstimationError(
            f'method = "nonparametric" needs uncensored outcomes, and {unseen:,} people are censored. Use '
            'method = "standardization" or "weighting".'
        )
    if method in ("weighting", "doubly_robust") and unseen and not (data.restricted and data.horizon < np.inf):
        raise StudyError(
            f'method = "{method}" cannot identify lifetime life-years from censored data. Set a horizon with '
            'life_years = "restricted", or use method = "standardization".'
        )
    for arm, name in enumerate(data.arms[: data.compared]):
        members = data.arm == arm
        if not data.complete[members].any():
            raise EstimationError(
                f'Nobody in the arm "{name}" died or reached the horizon, so no cost is known. Shorten the horizon.'
            )
        if method in ("weighting", "doubly_robust") and not reaches_horizon(data, members):
            raise EstimationError(
                f'Nobody in the arm "{name}" is followed to the horizon, so weighting cannot tell what happens by '
                "then. Shorten the horizon."
            )


def reaches_horizon(data: Data, members: Array) -> bool:
    """True when the longest follow-up among these people is complete."""
    longest = members & (data.time == data.time[members].max())
    return bool(data.complete[longest].all())


def _with_levels(terms: list[Term], levels: str | None, by_arm: tuple[str, ...] = ()) -> list[Term]:
    """Add a subgroup's levels, and their products with the terms that name only variables in `by_arm`."""
    if levels is None:
        return terms
    by = levels.removeprefix("C(").removesuffix(")") if levels.startswith("C(") else levels
    # The levels replace a linear term in the same covariate, and a user's own interaction is respected.
    terms = [tuple(levels if each == by else each for each in term) for term in terms]
    interacted = any(levels in term and names_in([term]) & set(by_arm) for term in terms)
    treatments = [term for term in terms if names_in([term]) <= set(by_arm) and not interacted]
    return list(dict.fromkeys([*terms, (levels,), *((*term, levels) for term in treatments)]))


def _outcomes(designer: Designer, settings: Analysis, levels: str | None) -> OutcomeModels:
    data, extended = designer.data, partial(_with_levels, levels=levels, by_arm=designer.sample.set_by_arm)
    baseline = plain("arm", *designer.sample.covariates)
    written = settings.survival_formula or settings.effect_formula
    name = "effect" if data.died is None else "survival"
    design = designer.person(extended(designer.terms(f"{name}_formula", written, baseline)), name)
    require_full_rank(design.x, design.names, name)
    effect = MeasureModel(data, design) if data.died is None else SurvivalModel(data, design, settings.survival_model)
    if isinstance(effect, SurvivalModel) and not effect.died.any():
        raise EstimationError("Nobody dies within the horizon, so survival cannot be modelled. Lengthen the horizon.")
    if not data.cost[data.complete].any():
        raise EstimationError(
            "Every complete cost is zero, so cost cannot be modelled. Check the amounts and settings."
        )

    late = plain("time") if data.died is None else plain("time", "died")
    terms = designer.terms("cost_formula", settings.cost_formula, baseline + late, ("time", "died")[: len(late)])
    cost = designer.outcome(extended(terms), "cost")
    if settings.cost_formula is None:
        redundant = {len(cost.x) - 1 - term for term in redundant_terms(cost.x)}
        kept = [term for back, term in enumerate(reversed(late)) if back not in redundant][::-1]
        cost = cost if kept == late else designer.outcome(extended(baseline + kept), "cost")
    if not any(len(each.varying) for each in (design, *(block.person for block in cost.blocks))):
        raise StudyError(f"{name}_formula and cost_formula both leave out the arm, so no arm could differ. Add arm.")
    require_full_rank(cost.x, cost.names, "cost", f" among the {cost.x.shape[1]:,} people with a complete cost")
    if cost.x.shape[1] <= len(cost.x):
        raise EstimationError(
            f"The cost model has {len(cost.x)} terms and only {cost.x.shape[1]} complete costs. Use fewer covariates."
        )
    return OutcomeModels(data, effect, CostModel(data, cost, settings.cost_model))


def _censoring(designer: Designer, settings: Analysis) -> CensoringModel:
    sample, data = designer.sample, designer.data
    stratum = np.zeros(data.size, int)
    if settings.censoring_strata:
        ranks = sample.variables.select(pl.struct(*dict.fromkeys(settings.censoring_strata)).rank("dense"))
        stratum = ranks.to_series().to_numpy().astype(int) - 1
        if stratum.max() >= min(MAX_STRATA, data.size / 2):
            raise EstimationError(
                f"censoring_strata make {stratum.max() + 1:,} strata of {data.size:,} people. Stratify by categories, "
                'and put continuous covariates in the model "cox".'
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


def _propensity(designer: Designer, settings: Analysis, levels: str | None) -> PropensityModel:
    terms = designer.terms("propensity_formula", settings.propensity_formula, plain(*designer.sample.covariates))
    if "arm" in names_in(terms):
        raise StudyError("propensity_formula: the arm is what this model predicts. List covariates alone.")
    design = designer.person(_with_levels(terms, levels), "propensity")
    require_full_rank(design.x, design.names, "propensity")
    return PropensityModel(designer.data, design.names, design.x)


def describing_chances(designer: Designer, fitted: Fitted) -> Array:
    """Each person's chance of each arm, for balance and overlap: the method's own, or else from the covariates."""
    if fitted.chances is not None:
        return fitted.chances
    design = designer.person(plain(*designer.sample.covariates), "propensity")
    model = PropensityModel(designer.data, design.names, design.x)
    return model.chances(model.fit(fitted.counts, None).beta)


def fit_checked(estimator: Estimator) -> Fitted:
    """The full fit. A limit is accepted only where it is an ordinary answer: a chance of 0, or no censoring."""
    fitted = estimator.fit_everyone()
    if estimator.outcomes:
        for name in (estimator.outcomes.effect.name, "cost"):
            fit = fitted.fits[name]
            if fit.drift is not None or (fit.singular and name != "cost"):
                model = estimator.outcomes.cost if name == "cost" else estimator.outcomes.effect
                runaway = np.abs(fit.beta if fit.drift is None else fit.drift) * model.regression.x.std(axis=1)
                raise EstimationError(
                    f"The {name} model does not converge: the coefficient of {model.terms[np.argmax(runaway)]} grows "
                    "without limit, as when a group has no deaths or only one outcome. Remove that term, merge rare "
                    'categories, or use method = "weighting".'
                )
    if fitted.chances is not None:
        rare, impossible = poor_overlap(estimator.data, fitted.chances, estimator.target)
        if rare > NO_OVERLAP or impossible > 0.01:
            raise EstimationError(
                f"The arms do not overlap: {rare:.0%} of the target population have almost no chance of one of the "
                'arms, so no weights can stand in for them. Narrow the cohort, or set target = "treated".'
            )
    return fitted
