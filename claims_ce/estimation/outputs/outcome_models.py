"""The diagnostics of standardization's models of survival and cost."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from claims_ce.estimation.inputs.data import Data
from claims_ce.estimation.inputs.follow_up import kaplan_meier
from claims_ce.estimation.models.families import FAMILIES
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.outputs.descriptives import own_locations
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.support.diagnostics import Reading

if TYPE_CHECKING:
    from claims_ce.estimation.methods.standardization import Standardization


def outcome_model_readings(estimator: "Standardization", result: Inference) -> list[Reading]:
    simulation = Reading("simulation_error", result.simulation_error)
    return [*_survival(result.data, result.fitted), *_cost(estimator, result.fitted), simulation]


def _survival(data: Data, fitted: Fitted) -> Iterator[Reading]:
    model = fitted.models.get("survival")
    if not model or data.cost_only:
        return
    yield Reading("deaths_per_parameter", model.died.sum() / len(model.terms))
    family = FAMILIES[model.family]
    for arm, name in enumerate(data.arms[: data.compared]):
        locations, scale = own_locations(data, fitted, arm)
        seen = min(data.measure[data.arm == arm].max(), model.limit)
        within, whole = (family.mean(locations, scale, end, model.rate).mean() for end in (seen, model.limit))
        yield Reading("extrapolated_share", 1 - within / whole, name)

        times, survival, at_risk, deaths = kaplan_meier(data, data.arm == arm)
        areas = np.append(1.0, survival[:-1]) * np.diff(times, prepend=0.0)
        later = areas.sum() - np.cumsum(areas)
        error = np.sqrt(later**2 @ (deaths / at_risk / np.maximum(at_risk - deaths, 1))) / areas.sum()
        gap = family.mean(locations, scale, times[-1]).mean() / areas.sum() - 1
        yield Reading("survival_fit", abs(gap), name, 3 * error)


def _cost(estimator: "Standardization", fitted: Fitted) -> Iterator[Reading]:
    data = estimator.data
    for arm, name in enumerate(data.arms[: data.compared]):
        members = 1.0 * (data.arm == arm)
        weights = members * fitted.censoring_weights / (members @ fitted.censoring_weights)
        observed = weights @ data.cost
        if observed > 0:
            modelled = estimator.modelled_laws(fitted, members, estimator.pooled_points[0])[1][arm, 1]
            error = np.linalg.norm(weights * (data.cost - observed)) / observed
            yield Reading("cost_fit", abs(modelled / observed - 1), name, 2 * float(error))
