"""The diagnostics of standardization's models: of survival, of cost, and of the whole distribution of net benefit.

NBS depends on more than means, so models can pass every check of a mean and still put it far off. So their distribution
is set against the observed one, under the augmented weights.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from claims_ce.estimation.core.ranks import Points, evenly_weighted, separation
from claims_ce.estimation.inputs.data import Array, Data, discounted
from claims_ce.estimation.inputs.follow_up import kaplan_meier, seen_until
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.influence import Influence
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.families import FAMILIES
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.outputs.descriptives import survival_locations
from claims_ce.estimation.outputs.tables import arm_axis, grid
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.study.formula import formula_variables
from claims_ce.support.diagnostics import Reading

PERCENTILES = np.arange(5, 100, 5)
# In standard errors of the observed side. The first is the limit for the largest of a hundred or more gaps.
_SHARE_CHANCE, _NBS_CHANCE = 3.5, 2.5


def distribution_check(
    estimator: Standardization, fitted: Fitted, models: Catalogue, primary_wtp: float
) -> tuple[pl.DataFrame, list[Reading]]:
    if not estimator.data.compares:  # One group has no net benefit to rank.
        return pl.DataFrame(), []
    data, limit = estimator.data, seen_until(estimator.data)
    wtp = np.union1d(np.quantile(estimator.wtp, (0, 0.1, 0.25, 0.5, 1), method="nearest"), [primary_wtp])
    modelled, observed = _modelled(estimator, fitted, limit), _observed(models, limit)
    readings, found = [], []
    for arm, (ours, theirs) in enumerate(zip(modelled, observed.laws, strict=True)):
        for value in wtp:
            drawn, seen = (value * each.effect - each.cost for each in (ours, theirs))
            points = np.percentile(drawn, PERCENTILES, method="nearest")
            limits = points[:, None] + 1e-9 * np.abs(points).max()
            expected, below = (drawn <= limits).mean(axis=1), 1.0 * (seen <= limits)
            shares = below @ theirs.weight
            binomial = np.sqrt(expected * (1 - expected) * (theirs.weight @ theirs.weight))
            errors = np.maximum(np.linalg.norm(observed.of(arm, below), axis=1), binomial)
            found.append([points, expected, np.clip(np.maximum.accumulate(shares), 0, 1)])
            where = _where(data, arm, value)
            gaps = zip(np.abs(expected - shares), errors, strict=True)
            readings += [Reading("net_benefit_fit", gap, where, _SHARE_CHANCE * error) for gap, error in gaps]

    pairs = data.pairs[: data.compared - 1]
    by_model, by_data = (separation([[each] for each in laws], pairs, wtp) for laws in (modelled, observed.laws))
    errors = np.linalg.norm(observed.theta(wtp), axis=-1)
    for (pair, index), gap in np.ndenumerate(np.abs(by_model - by_data)):
        where = _where(data, pair + 1, wtp[index])
        readings.append(Reading("nbs_fit", gap, where, _NBS_CHANCE * errors[pair, index]))
    columns = np.moveaxis(np.reshape(found, (data.compared, len(wtp), 3, -1)), 2, 0)
    named = dict(zip(("net_benefit", "modelled", "observed"), columns, strict=True))
    return grid([arm_axis(data), {"wtp": wtp}, {"percentile": PERCENTILES}], **named), readings


def _where(data: Data, arm: int, wtp: float) -> str:
    return f'"{data.arms[arm]}"' if data.cost_only else f'"{data.arms[arm]}" at a WTP of {wtp:,.10g}'


def _visible(data: Data, time: Array, effect: Array, cost: Array, limit: float) -> tuple[Array, Array]:
    """Return the effect and the cost if everyone alive at the limit counts alike, with the highest net benefit."""
    if limit == np.inf:
        return effect, cost
    return np.where(time >= limit, discounted(np.array(limit), data.discount_rate), effect), cost * (time < limit)


def _modelled(estimator: Standardization, fitted: Fitted, limit: float) -> list[Points]:
    assert fitted.outcomes
    data, points = estimator.data, np.hstack(estimator.pooled_points[:4])
    draws = fitted.outcomes.draw(estimator.target(), estimator.order, points)
    effect, time = draws.effect, np.minimum(draws.measure, data.horizon)
    if data.died is not None and not data.restricted:
        effect = data.utility[: data.compared, None] * discounted(time, data.discount_rate)
    return evenly_weighted(*_visible(data, time, effect, draws.cost, limit))


def _observed(models: Catalogue, limit: float) -> Influence:
    """Return the augmented method's influence, adjusted for the covariates and all that the outcome models name."""
    sample, settings, data = models.sample, models.settings, replace(models.data, restricted=True)
    if limit < np.inf:
        assert data.died is not None
        effect, cost = _visible(data, data.time, data.effect, data.cost, limit)
        horizon = min(data.horizon, np.finfo(float).max)
        data = replace(data, horizon=horizon, died=data.died | (data.time >= limit), qalys=effect, cost=cost)
    written = (settings.survival_formula, settings.effect_formula, settings.cost_formula)
    named = {name for formula in written if formula for name in formula_variables(formula)} | set(sample.covariates)
    covariates = tuple(name for name in sample.variables.columns if name in named and name not in sample.set_by_arm)
    sample = replace(sample, data=data, covariates=covariates)
    reference = Augmented(Catalogue(sample, replace(settings, propensity_formula=None)))
    reference.fit(np.ones(data.size))
    return Influence(reference, 0, settings.seed)


def outcome_model_readings(estimator: Standardization, result: Inference) -> list[Reading]:
    simulation = Reading("simulation_error", result.simulation_error)
    return [*_survival(result.data, result.fitted), *_cost(estimator, result.fitted), simulation]


def _survival(data: Data, fitted: Fitted) -> Iterator[Reading]:
    model = fitted.models.get("survival")
    if not model or data.cost_only:
        return
    yield Reading("deaths_per_parameter", model.died.sum() / len(model.terms))
    family = FAMILIES[model.family]
    for arm, name in enumerate(data.compared_arms):
        locations, scale = survival_locations(data, fitted, arm)
        seen = min(data.measure[data.arm == arm].max(), model.limit)
        within, whole = (family.mean(locations, scale, end, model.rate).mean() for end in (seen, model.limit))
        yield Reading("extrapolated_share", 1 - within / whole, name)

        times, survival, at_risk, deaths = kaplan_meier(data, data.arm == arm)
        areas = np.append(1.0, survival[:-1]) * np.diff(times, prepend=0.0)
        later = areas.sum() - np.cumsum(areas)
        error = np.sqrt(later**2 @ (deaths / at_risk / np.maximum(at_risk - deaths, 1))) / areas.sum()
        gap = family.mean(locations, scale, times[-1]).mean() / areas.sum() - 1
        yield Reading("survival_fit", abs(gap), name, 3 * error)


def _cost(estimator: Standardization, fitted: Fitted) -> Iterator[Reading]:
    data = estimator.data
    for arm, name in enumerate(data.compared_arms):
        members = 1.0 * (data.arm == arm)
        weights = members * fitted.censoring_weights / (members @ fitted.censoring_weights)
        observed = weights @ data.cost
        if observed > 0:
            modelled = estimator.modelled_laws(fitted, members, estimator.pooled_points[0])[1][arm, 1]
            error = np.linalg.norm(weights * (data.cost - observed)) / observed
            yield Reading("cost_fit", abs(modelled / observed - 1), name, 2 * float(error))
