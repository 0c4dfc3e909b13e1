"""Bias analysis for an unmeasured binary confounder U that multiplies survival time and positive cost.

Given U's prevalence in each arm and its two ratios, the models are refitted as mixtures over U by EM. Each person
appears twice, with U = 0 and with U = 1, and the ordinary standardization then runs over that doubled population.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import polars as pl
from scipy.interpolate import PchipInterpolator

from claims_ce.errors import EstimationError, StudyError
from claims_ce.estimation.core.ranks import evenly_weighted, quick_separation
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.models.cost import PositiveLaw
from claims_ce.estimation.models.families import FAMILIES
from claims_ce.estimation.models.newton import Fit, Regression, expit
from claims_ce.estimation.models.survival import SurvivalModel
from claims_ce.estimation.outputs.curves import crossings
from claims_ce.estimation.outputs.tables import Axis, against_reference, comparison_axis, grid
from claims_ce.estimation.uncertainty.inference import Inference, differences, net_benefit
from claims_ce.study.analysis import Confounder
from claims_ce.support.progress import advance
from claims_ce.support.tables import Tables

_LADDER = np.linspace(-np.log(10), np.log(10), 21)  # log ratios among which a tipping point is sought
_MAX_ROUNDS = 2_000
_SETTLED = 1e-5


def prevalences(data: Data, confounder: Confounder) -> list[Array]:
    """Return each scenario's prevalence by arm. An arm that is not compared takes the reference's by default."""
    if data.died is None:
        raise StudyError("confounder: the bias analysis needs a survival time. Name the event column.")
    for given in confounder.prevalence:
        data.require_arms(given, "confounder.prevalence")
        if lacking := set(data.compared_arms) - set(given):
            arm = min(lacking)
            raise StudyError(f'confounder.prevalence: the arm "{arm}" has none. Give one for every compared arm.')
    return [np.array([given.get(arm, given[data.arms[0]]) for arm in data.arms]) for given in confounder.prevalence]


def _twice(values: Array, shift: Array | float = 0.0) -> Array:
    return np.concatenate([values, values + shift], axis=-1) if values.ndim else values


def _doubled(regression: Regression, shift: Array | float = 0.0) -> Regression:
    doubled = copy(regression)
    doubled.x = _twice(regression.x, shift)
    return doubled


def _split(weights: Array | float, chance: Array) -> Array:
    return np.concatenate([weights * (1 - chance), weights * chance])


def _posterior(prior: Array, log_likelihood: Array) -> Array:
    without, with_it = np.split(log_likelihood, 2)
    return np.where(prior % 1 > 0, expit(np.log(prior / (1 - prior)) + with_it - without), prior)


def _settle(step: Callable[[Array], Array], chance: Array) -> Array:
    for _ in range(_MAX_ROUNDS):
        chance, before = step(chance), chance
        if np.abs(chance - before).max() < _SETTLED:
            return chance
    raise EstimationError("confounder: the models do not converge under these ratios. Use ratios nearer to 1.")


@dataclass
class _Adjuster:
    result: Inference
    prior: Array  # P(U = 1) for each person
    _survival_fits: dict[float, tuple[Fit, Array]] = field(default_factory=dict)

    def survival(self, model: SurvivalModel, shift: float) -> tuple[Fit, Array]:
        """Return the fit, and P(U = 1) given each person's survival."""
        if shift not in self._survival_fits:
            offset = np.zeros((len(model.regression.x), 1))
            offset[-1] = shift
            regression, died = _doubled(model.regression, offset), _twice(model.died)
            fit = Fit(self.result.fitted.fits["survival"].beta)

            def step(chance: Array) -> Array:
                nonlocal fit
                fit = model.maximize(regression, died, _split(1.0, chance), fit)
                return _posterior(self.prior, FAMILIES[model.family].likelihood.terms(fit.beta @ regression.x, died)[0])

            chance = _settle(step, self.prior)
            self._survival_fits[shift] = fit, chance
        return self._survival_fits[shift]

    def cost(self, chance_given_survival: Array, shift: float) -> PositiveLaw:
        fitted = self.result.fitted
        assert fitted.outcomes is not None
        model, law = fitted.models["cost"], fitted.outcomes.positive
        law, rows = replace(law, fit=Fit(law.fit.beta)), model.people
        regression, log_y = _doubled(model.regression), _twice(model.log_y, -shift)
        y, prior = np.exp(log_y), chance_given_survival[rows]

        def step(chance: Array) -> Array:
            nonlocal law
            law = model.fit_to(regression, y, log_y, _split(fitted.censoring_weights[rows], chance), law.fit)
            residual, spread = log_y - law.fit.beta @ regression.x, law.coefficients[-1]
            if model.family == "lognormal":
                return _posterior(prior, -((residual / spread) ** 2) / 2)
            return _posterior(prior, spread * (residual - np.exp(residual)))

        _settle(step, prior)
        return law

    def measures(self, log_survival_ratio: float, log_cost_ratio: float, pools: int | None = None) -> Array:
        """Return NBS and NMB, each by comparison and WTP."""
        estimator, outcomes, data = self.result.estimator, self.result.fitted.outcomes, self.result.data
        assert outcomes
        model = self.result.fitted.models["survival"]
        fit, chance = self.survival(model, log_survival_ratio)
        effect = model.law(fit, np.ones(data.size), exact=False)
        positive = self.cost(chance, log_cost_ratio)
        first, *others = outcomes.design.parts(positive.coefficients)
        doubled = replace(
            outcomes,
            effect=replace(effect, predictor=_twice(effect.predictor, log_survival_ratio)),
            positive=positive,
            cost_parts=[_twice(first, log_cost_ratio), *map(_twice, others)],
            zero_parts=outcomes.zero_parts and list(map(_twice, outcomes.zero_parts)),
            quality=outcomes.quality and outcomes.quality._replace(parts=list(map(_twice, outcomes.quality.parts))),
        )
        order, found = doubled.order(), []
        for points in estimator.pooled_points[:pools]:
            draws = doubled.draw(_split(estimator.target(), self.prior), order, points)
            arms = [[each] for each in evenly_weighted(draws.effect, draws.cost)]
            nmb = net_benefit(differences(draws.means, data), estimator.wtp)
            found.append([quick_separation(arms, data.pairs, estimator.wtp), nmb])
        return np.mean(found, axis=0)[:, : data.compared - 1]


def confounding_tables(result: Inference, confounder: Confounder) -> Tables:
    """Return the tables, in which each value is the main estimate or limit plus the confounder's change to it."""
    data = result.data
    main = np.array([(each.value, each.lower, each.upper) for each in against_reference(result)]).swapaxes(0, 1)
    adjusted, tipping = [], []
    scenarios = prevalences(data, confounder)
    for number, by_arm in enumerate(scenarios):
        advance("bias analysis", number, len(scenarios))
        adjuster = _Adjuster(result, by_arm[data.arm])
        shares = {"prevalence": by_arm[1 : data.compared], "reference_prevalence": by_arm[:1].repeat(data.compared - 1)}
        axes: list[Axis] = [{"scenario": [number + 1]}, comparison_axis(data) | shares, {"wtp": result.wtp}]
        unchanged = adjuster.measures(0.0, 0.0)
        for survival_ratio, cost_ratio in product(confounder.survival_ratio, confounder.cost_ratio):
            values = main + adjuster.measures(np.log(survival_ratio), np.log(cost_ratio)) - unchanged
            values[:, 0] = values[:, 0].clip(0, 1)
            columns = {
                name + suffix: values[limit, measure]
                for measure, name in enumerate(("nbs", "nmb"))
                for limit, suffix in enumerate(("", "_lower", "_upper"))
            }
            adjusted.append(grid(axes, survival_ratio=survival_ratio, cost_ratio=cost_ratio, **columns))
        for varied, direction in (("survival_ratio", (1, 0)), ("cost_ratio", (0, 1))):
            ladder = np.array([adjuster.measures(rung * direction[0], rung * direction[1], 1) for rung in _LADDER])
            ratio, interval_ratio = _tipping(main - np.array([0.5, 0.0])[:, None, None], ladder)
            labels: list[Axis] = [{"varied": [varied]}, axes[0], {"measure": ["nbs", "nmb"]}, *axes[1:]]
            tipping.append(grid(labels, ratio=ratio, interval_ratio=interval_ratio))
    return {"bias_analysis": pl.concat(adjusted), "tipping_points": pl.concat(tipping)}


def _tipping(from_null: Array, ladder: Array) -> Array:
    """Return the ratios nearest to 1 at which the estimate, and the nearer limit of its interval, reach the null."""
    fine = np.linspace(_LADDER[0], _LADDER[-1], 201)
    change = PchipInterpolator(_LADDER, np.nan_to_num(ladder - ladder[len(ladder) // 2], posinf=0, neginf=0))(fine)
    estimate, lower, upper = from_null
    limit = np.where(lower > 0, lower, np.where(upper < 0, upper, np.nan))
    found = np.full((2, *estimate.shape), np.nan)
    for which, start in enumerate((estimate, limit)):
        for index in np.ndindex(estimate.shape):
            if len(roots := crossings(fine, start[index] + change[(slice(None), *index)])):
                found[(which, *index)] = np.exp(roots[np.abs(roots).argmin()])
    found[1][(lower <= 0) & (upper >= 0)] = 1.0
    return found
