"""What would happen to a population under each arm, according to the outcome models (section 4.2 of the paper)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data, discounted
from claims_ce.estimation.inputs.design import OutcomeDesign, combine
from claims_ce.estimation.models.cost import CostModel, PositiveLaw
from claims_ce.estimation.models.effect import EffectLaw, MeasureModel
from claims_ce.estimation.models.newton import expit, finite_exp, weighted_quantiles
from claims_ce.estimation.models.quality import QualityModel
from claims_ce.estimation.models.survival import SurvivalModel


@dataclass(frozen=True)
class Draws:
    measure: Array  # arm by draw: the survival time, or other measure, behind the effect
    effect: Array
    cost: Array
    means: Array  # arm by (effect, cost)


class Quality(NamedTuple):
    """The fitted model of utility: its `OutcomeDesign.parts`, and its residuals with their weights."""

    parts: list[Array]
    residuals: Array
    weights: Array


@dataclass(frozen=True)
class Predictions:
    """The fitted outcome models, as predictors for every person under every compared arm."""

    data: Data
    design: OutcomeDesign
    effect: EffectLaw
    positive: PositiveLaw
    cost_parts: list[Array]
    zero_parts: list[Array] | None
    quality: Quality | None

    @cached_property
    def mean_effect(self) -> Array:
        return self.effect.mean(self.effect.predictor)

    @cached_property
    def typical_cost(self) -> Array:
        """Return everyone's positive cost at one fixed outcome: a cheap stand-in that follows their expected cost."""
        columns = self.design.columns(np.full(1, np.mean(self.design.bounds)), np.zeros(1))
        over_arms = [part.mean(axis=0) if part.ndim else part for part in self.cost_parts]
        return finite_exp(combine(over_arms, columns))

    def order(self) -> Array:
        """Return people along a path through risk and cost, so that evenly spaced draws cover both evenly."""
        risk, cost = _rounded(self.effect.predictor.mean(axis=0)), _rounded(np.log(self.typical_cost))
        band = np.searchsorted(np.quantile(risk, np.linspace(0, 1, 33)[1:-1], method="lower"), risk)
        return np.lexsort((risk, np.where(band % 2, -cost, cost), band))

    def draw(self, weights: Array, order: Array, points: Array) -> Draws:
        """Return draws in every arm. Each has four uniform numbers, for the person, effect, cost and utility."""
        data = self.data
        cumulative = np.cumsum(weights.take(order))
        people = order.take(np.searchsorted(cumulative, points[0] * cumulative[-1], "right"))
        measure = self.effect.draw(self.effect.predictor.take(people, axis=1), points[1])
        time = np.minimum(measure, data.horizon)
        columns = self.design.columns(time, 1.0 * (measure <= data.horizon))

        level = finite_exp(combine(self.cost_parts, columns, people))
        if self.zero_parts is None:
            cost, expected = level * self.positive.multiplier(points[2]), level
        else:
            paying = expit(-combine(self.zero_parts, columns, people))
            share = 1 - (1 - points[2]) / np.maximum(paying, 1e-300)
            cost = np.where(share > 0, level * self.positive.multiplier(np.clip(share, 1e-12, 1 - 1e-12)), 0.0)
            expected = level * paying

        # Means take every person into account exactly; the draws supply only a ratio, which varies little.
        shares = weights / cumulative[-1]
        ratio = expected.sum(axis=1) / self.typical_cost.take(people).sum()
        mean_cost = self.positive.mean_multiplier * ratio * (self.typical_cost @ shares)
        mean_effect = np.where(np.isinf(self.mean_effect[:, 0]), np.inf, self.mean_effect @ shares)
        lived = discounted(time if data.restricted else measure, data.discount_rate)
        if self.quality:
            quality = combine(self.quality.parts, columns, people)
            mean_quality = (lived * quality).sum(axis=1) / lived.sum(axis=1)
            quality = quality + weighted_quantiles(self.quality.residuals, self.quality.weights)(points[3])
        else:
            mean_quality = data.utility[: data.compared]
            quality = mean_quality[:, None]
        return Draws(measure, lived * quality, cost, np.column_stack([mean_effect * mean_quality, mean_cost]))


def _rounded(values: Array) -> Array:
    """Return the values free of units and of rounding noise, so that neither can change the order of people."""
    spread = values.std()
    return np.round((values - values.mean()) / spread, 6) if spread > 1e-9 * (1 + abs(values.mean())) else 0 * values


@dataclass(frozen=True)
class OutcomeModels:
    data: Data
    effect: SurvivalModel | MeasureModel
    cost: CostModel
    quality: QualityModel | None
