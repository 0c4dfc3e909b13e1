"""The diagnostics that every method has: whether the arms are alike, and whether enough people stand behind them."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from claims_ce.estimation.inputs.basis import skewness
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.follow_up import kaplan_meier, reaches_horizon
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.propensity import poor_overlap
from claims_ce.estimation.outputs.outcomes import affected
from claims_ce.estimation.uncertainty.inference import Inference, effective_clusters
from claims_ce.support.diagnostics import Reading
from claims_ce.support.tables import Tables


def shared_readings(result: Inference, tables: Tables) -> Iterator[Reading]:
    fitted, estimator = result.fitted, result.estimator
    if fitted.censoring_fits:
        yield Reading("largest_censoring_weight", estimator.censoring_weights(fitted, estimator.joint_view).max())
    if "censoring" in fitted.censoring_fits:
        model, fit = fitted.censoring_fits["censoring"]
        if model.terms:
            yield Reading("censoring_proportional_hazards", model.proportional_hazards_test(fit))
    yield from support(result)
    yield Reading("people_with_cost", float(np.count_nonzero(result.data.cost)))
    yield from _computation(result, tables)


def _effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def comparability_readings(result: Inference, tables: Tables, chances: Array, weights: Array) -> Iterator[Reading]:
    """Yield the diagnostics of balance and overlap. `weights` are those by which the method balances the arms."""
    data, estimator = result.data, result.estimator
    adjusted = estimator.adjusts
    sizes = dict(zip(data.arms, map(_effective_size, weights), strict=False))
    regressed = result.fitted.outcomes or result.fitted.arm_weights is not None
    for row in tables["balance"].iter_rows(named=True):
        chance = 3 * np.sqrt(1 / sizes[row["arm"]] + 1 / sizes[row["reference"]])
        gap = abs(row["weighted" if adjusted else "unweighted"])
        # Weights that rest on a few people are no excuse for a large difference.
        chance = min(chance, 0.5) if adjusted else chance
        yield Reading("balance", gap, f'{row["covariate"]} in the arm "{row["arm"]}"', chance, not regressed)
    if tables["balance"].height or "code_balance" in tables:
        yield Reading("overlap", poor_overlap(data, chances, estimator.target(chances)))


def support(result: Inference, group: int = 0) -> Iterator[Reading]:
    """Yield how many people, deaths and years stand behind each arm's estimate in a group."""
    data, fitted, estimator = result.data, result.fitted, result.estimator
    weights = estimator.censoring_weights(fitted, estimator.joint_view) * estimator.arm_weights(fitted, fitted.chances)
    effect = data.effect_and_cost[0]
    for arm, members in enumerate(estimator.by_arm(estimator.groups[group]) > 0):
        name = data.arms[arm]
        yield Reading("effective_sample_size", _effective_size(weights[arm, members]), name)
        if data.cluster is not None:
            yield Reading("clusters", effective_clusters(estimator)[group, arm], name)
        if effect.kind != "measure":
            yield Reading("events", affected(estimator, effect.as_observed, group)[arm], name)
        if data.died is None:
            continue
        if data.has_life_years:
            yield Reading("deaths", (data.died_in_horizon if data.restricted else data.died)[members].sum(), name)
        if data.horizon < np.inf and any(view is data for view, _ in estimator.follow_ups) and _survive(data, members):
            yield Reading("followed_at_horizon", (data.time[members] == data.horizon).sum(), name)
    yield from estimator.extra_support(fitted, group)


def _survive(data: Data, members: Array) -> bool:
    """Tell whether over 1% of these people may be alive at the horizon. At least those who are seen there are."""
    if np.mean(data.time[members] == data.horizon) > 0.01:
        return True
    return bool(kaplan_meier(data, members)[1][-1] > 0.01) or not reaches_horizon(data, members)


def skewed_terms(models: Catalogue) -> Iterator[Reading]:
    """Yield the skewness of each heavily skewed covariate that a formula of the user's takes as it is."""
    for name in sorted(models.designer.skewed_as_written):
        yield Reading("skewed_term", abs(skewness(models.designer.skewed[name])), name)


def _computation(result: Inference, tables: Tables) -> Iterator[Reading]:
    if result.troubles:
        commonest = Counter(trouble for troubles in result.troubles for trouble in troubles).most_common(1)
        where = commonest[0][0].replace("_", "-") if commonest else ""
        can_fail = np.mean([not np.isfinite(means).all() for means in result.means.replicates]) > 0.01
        share = np.mean([bool(troubles) for troubles in result.troubles])
        yield Reading("troubled_replicates", float(share), where, can_fail=bool(can_fail))
    if result.data.compared > 2 and not result.data.cost_only:
        yield Reading("circular_order", tables["pairs"].filter("in_cycle")["wtp"].n_unique())
