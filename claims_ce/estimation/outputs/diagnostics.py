"""Checks that say when not to trust the estimates. schemas/diagnostics.yaml has each one's limits and advice."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.follow_up import kaplan_meier, reaches_horizon
from claims_ce.estimation.inputs.scores import skewness
from claims_ce.estimation.methods.augmented import Augmented
from claims_ce.estimation.methods.standardization import Standardization
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.families import FAMILIES
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.propensity import poor_overlap
from claims_ce.estimation.outputs.descriptives import own_locations
from claims_ce.estimation.outputs.outcomes import affected
from claims_ce.estimation.uncertainty.clusters import effective_clusters
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.support.resources import read_yaml
from claims_ce.support.tables import Tables


@dataclass(frozen=True)
class Reading:
    name: str
    value: float
    where: str = ""
    chance: float = 0.0  # what sampling error alone could give; no limit is set below it
    can_fail: bool = True
    advice: str = ""  # in place of the check's own
    subgroup: str = ""


def diagnose(
    result: Inference, described: Fitted, tables: Tables, chances: Array, others: list[Reading]
) -> pl.DataFrame:
    """One row per check. Where a check looks at several arms, covariates or subgroups, the worst one."""
    readings = [
        *_comparability(result, tables, chances),
        *_weights(result),
        *support(result),
        Reading("people_with_cost", float(np.count_nonzero(result.data.cost))),
        *_survival(result.data, described, used=described is result.fitted),
        *_cost(result),
        *_computation(result, tables),
        *others,
    ]
    rows = []
    for name, check in read_yaml("schemas/diagnostics").items():
        sign = -1 if check.get("low_is_bad") else 1
        judged = []
        for reading in (each for each in readings if each.name == name):
            threshold = max(check.get("warn", check.get("fail")), reading.chance)
            grave = "fail" in check and not sign * reading.value <= sign * max(check["fail"], reading.chance)
            failed = grave and reading.can_fail
            excess = np.nan_to_num(sign * (reading.value - threshold), nan=np.inf)
            status = "fail" if failed else "warn" if excess > 0 else "pass"
            message = check["means"] if status == "pass" else f"{check['problem']} {reading.advice or check['advice']}"
            message = message.format(where=reading.where)
            if reading.subgroup and status != "pass":
                message = f"Among {reading.subgroup}: {message}"
            row = (name, float(reading.value), float(threshold), status, message)
            judged.append((failed, excess, row))
        rows += [max(judged)[2]] if judged else []
    return pl.DataFrame(rows, ["name", "value", "threshold", "status", "message"], orient="row")


def _effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _comparability(result: Inference, tables: Tables, chances: Array) -> Iterator[Reading]:
    data, estimator = result.data, result.estimator
    adjusted = estimator.adjusts
    weights = estimator.arm_weights(result.fitted, chances if adjusted else None)
    sizes = {name: _effective_size(weights[data.arm == arm]) for arm, name in enumerate(data.arms[: data.compared])}
    regressed = result.fitted.outcomes or result.fitted.arm_weights is not None
    for row in tables["balance"].iter_rows(named=True):
        chance = 3 * np.sqrt(1 / sizes[row["arm"]] + 1 / sizes[row["reference"]])
        gap = abs(row["weighted" if adjusted else "unweighted"])
        # Weights that rest on a few people are no excuse for a large difference.
        chance = min(chance, 0.5) if adjusted else chance
        yield Reading("balance", gap, f'{row["covariate"]} in the arm "{row["arm"]}"', chance, not regressed)
    if tables["balance"].height or "code_balance" in tables:
        yield Reading("overlap", poor_overlap(data, chances, estimator.target(chances)))


def _weights(result: Inference) -> Iterator[Reading]:
    fitted, censoring = result.fitted, result.fitted.models.get("censoring")
    if fitted.losses:
        yield Reading(
            "largest_censoring_weight", result.estimator.censoring_weights(fitted, result.estimator.paired).max()
        )
    if censoring and fitted.censoring and censoring.terms and not censoring.penalty:
        yield Reading("censoring_proportional_hazards", censoring.proportional_hazards_test(fitted.censoring))


def support(result: Inference, group: int = 0) -> Iterator[Reading]:
    """How many people, deaths and years stand behind each arm's estimate in a group."""
    data, fitted, estimator = result.data, result.fitted, result.estimator
    weights = estimator.censoring_weights(fitted, estimator.paired) * estimator.arm_weights(fitted, fitted.chances)
    effect = data.effect_and_cost[0]
    for arm, members in enumerate(estimator.by_arm(estimator.groups[group]) > 0):
        name = data.arms[arm]
        yield Reading("effective_sample_size", _effective_size(weights[members]), name)
        if data.cluster is not None:
            yield Reading("clusters", effective_clusters(estimator)[group, arm], name)
        if effect.kind != "measure" and len(estimator.groups) == 1:
            yield Reading("events", affected(estimator, effect.as_observed)[arm], name)
        if data.died is None:
            continue
        if data.has_life_years:
            yield Reading("deaths", (data.died_in_horizon if data.restricted else data.died)[members].sum(), name)
        surviving = kaplan_meier(data, members)[1][-1] > 0.01 or not reaches_horizon(data, members)
        if data.horizon < np.inf and surviving and any(view is data for view, _ in estimator.follow_ups):
            yield Reading("followed_at_horizon", (data.time[members] == data.horizon).sum(), name)
        if fitted.losses and isinstance(estimator, Augmented):
            for own in (calibrated[group][arm] for calibrated in estimator.calibrated):
                yield Reading(
                    "unfollowed_share", max(own.unfollowed, 0.0), name, 2 * float(np.linalg.norm(own.weights))
                )


def skewed_terms(models: Catalogue) -> Iterator[Reading]:
    """Default formulas tame these, and a formula that the user wrote is taken at its word."""
    for name in sorted(models.designer.untamed):
        yield Reading("skewed_term", abs(skewness(models.designer.skewed[name])), name)


def _survival(data: Data, fitted: Fitted, used: bool) -> Iterator[Reading]:
    """Of a model that only describes, it is enough to know whether the data suffice for it."""
    model = fitted.models.get("survival")
    if not model or data.cost_only:
        return
    reading = partial(Reading, can_fail=used, advice="" if used else "It only describes; the estimates do not use it.")
    yield reading("deaths_per_parameter", model.died.sum() / len(model.terms))
    family = FAMILIES[model.family]
    for arm, name in enumerate(data.arms[: data.compared]):
        locations, scale = own_locations(data, fitted, arm)
        seen = min(data.measure[data.arm == arm].max(), model.limit)
        within, whole = (family.mean(locations, scale, end, model.rate).mean() for end in (seen, model.limit))
        yield reading("extrapolated_share", 1 - within / whole, name)
        if not used:
            continue

        times, survival, at_risk, deaths = kaplan_meier(data, data.arm == arm)
        areas = np.append(1.0, survival[:-1]) * np.diff(times, prepend=0.0)
        later = areas.sum() - np.cumsum(areas)
        error = np.sqrt(later**2 @ (deaths / at_risk / np.maximum(at_risk - deaths, 1))) / areas.sum()
        gap = family.mean(locations, scale, times[-1]).mean() / areas.sum() - 1
        yield Reading("survival_fit", abs(gap), name, 3 * error)


def _cost(result: Inference) -> Iterator[Reading]:
    data, estimator, fitted = result.data, result.estimator, result.fitted
    if not isinstance(estimator, Standardization):
        return
    for arm, name in enumerate(data.arms[: data.compared]):
        members = 1.0 * (data.arm == arm)
        weights = members * fitted.censoring_weights / (members @ fitted.censoring_weights)
        observed = weights @ data.cost
        if observed > 0:
            modelled = estimator.modelled_laws(fitted, members, estimator.pooled_points[0])[1][arm, 1]
            error = np.linalg.norm(weights * (data.cost - observed)) / observed
            yield Reading("cost_fit", abs(modelled / observed - 1), name, 2 * float(error))


def _computation(result: Inference, tables: Tables) -> Iterator[Reading]:
    if result.troubles:
        commonest = Counter(trouble for troubles in result.troubles for trouble in troubles).most_common(1)
        where = commonest[0][0].replace("_", "-") if commonest else ""
        grave = np.mean([not np.isfinite(means).all() for means in result.means.replicates]) > 0.01
        yield Reading("troubled_replicates", float(np.mean(list(map(bool, result.troubles)))), where, 0, bool(grave))
    if result.fitted.outcomes:
        yield Reading("simulation_error", result.simulation_error)
    if result.data.compared > 2 and not result.data.cost_only:
        yield Reading("circular_order", tables["pairs"].filter("in_cycle")["wtp"].n_unique())
