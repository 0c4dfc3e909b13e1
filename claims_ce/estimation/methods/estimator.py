"""What every method is: it fits its models to a set of counts, then gives each arm's law of (effect, cost).

A resample is the number of times that each person was drawn, so no data are ever copied or sorted again.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from claims_ce.errors import EstimationError
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.follow_up import beyond_follow_up, reaches_horizon
from claims_ce.estimation.methods.ranks import Points, quick_separation, separation
from claims_ce.estimation.models.censoring import CensoringModel
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.models.newton import Fit

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue

FEWEST_COMPLETE = 10  # in each arm of a subgroup

Laws = tuple[Sequence[list[Points]], Array]  # each arm's weighted points, and arm by (effect, cost) means


@dataclass(frozen=True)
class Value:
    means: Array  # group by arm by (effect, cost)
    theta: Array  # group by pair by WTP


class Estimator(ABC):
    """Building one refuses what can be refused without a fit."""

    name: ClassVar[str]
    in_words: ClassVar[str]
    adjusts: ClassVar[bool] = True  # Otherwise the arms are taken as randomized, and resampled apart.
    needs_horizon: ClassVar[bool] = False  # Someone in each arm must be followed to it.

    def __init__(self, models: "Catalogue") -> None:
        self.data, self.groups = models.data, models.groups  # group by person, 0 or 1
        self.wtp, self.treated_only = np.array(models.settings.wtp), models.settings.target == "treated"
        self.points = np.zeros((1, 4, 0))  # scramble by dimension by draw, for a method that draws
        self.full: dict[str, Fit] = {}
        self.censoring: CensoringModel | None = None
        self.require_identified()
        self.build(models)

    def build(self, models: "Catalogue") -> None:
        self.censoring = models.censoring()

    def require_identified(self) -> None:
        data = self.data
        arms = [data.arm == arm for arm in range(data.compared)]
        for name, members in zip(data.arms, arms, strict=False):
            if not data.complete[members].any() and data.horizon == np.inf:
                raise EstimationError(
                    f'Nobody in the arm "{name}" is followed until death, so no lifetime cost is known. If cost was '
                    "counted up to a horizon, give it."
                )
            if not (reaches_horizon(data, members) if self.needs_horizon else data.complete[members].any()):
                modelled = all(data.died_in_horizon[each].any() for each in arms)
                other_way = ' method = "standardization" extrapolates there, if its models hold.' * modelled
                raise beyond_follow_up(data, f' in the arm "{name}"', arms, other_way)

    @classmethod
    def lack(cls, data: Data, members: Array) -> str | None:
        """What these people, one arm of a subgroup, have too little of."""
        if data.complete[members].sum() < FEWEST_COMPLETE:
            return f"fewer than {FEWEST_COMPLETE} complete costs"
        return "nobody followed to the horizon" if cls.needs_horizon and not reaches_horizon(data, members) else None

    def fit(self, counts: Array) -> Fitted:
        fitted = Fitted(counts, self.full)
        if self.censoring:
            fitted.add_censoring(self.censoring)
        return fitted

    def fit_everyone(self) -> Fitted:
        """The fit to the data as they are, from which every refit starts. It refuses what only a fit can show."""
        self.full = {}
        fitted = self.fit(np.ones(self.data.size))
        self.full = fitted.fits
        return fitted

    @abstractmethod
    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws: ...

    def value(self, fitted: Fitted, points: Array, wtp: Array | None = None, exact: bool = False) -> Value:
        rank = separation if exact else quick_separation
        means, theta = [], []
        for group in range(len(self.groups)):
            arms, arm_means = self.laws(fitted, group, points)
            means.append(arm_means)
            theta.append(np.clip(rank(arms, self.data.pairs, self.wtp if wtp is None else wtp), 0, 1))
        return Value(np.array(means), np.array(theta))

    @property
    def target(self) -> Array:
        return self.data.is_treated if self.treated_only else np.ones(self.data.size)

    @property
    def pooled_points(self) -> list[Array]:
        """The scrambles four at a time."""
        return [np.hstack(list(self.points[start : start + 4])) for start in range(0, len(self.points), 4)]

    def treatment_weights(self, chances: Array | None) -> Array:
        """P(in the target | covariates) / P(own arm | covariates)."""
        if chances is None:
            return np.ones(self.data.size)
        own = np.maximum(chances[self.data.arm, np.arange(self.data.size)], 1e-100)
        return (chances[1 : self.data.compared].sum(axis=0) if self.treated_only else 1.0) / own

    def arm_weights(self, fitted: Fitted, chances: Array | None) -> Array:
        """What balances the arms: the method's own corrected weights, or else those of the chances."""
        return self.treatment_weights(chances) if fitted.arm_weights is None else fitted.arm_weights

    def observed_laws(self, fitted: Fitted, weights: Array) -> Laws:
        """The complete outcomes as they were seen, weighted for censoring and by one row of `weights` an arm."""
        data, censoring, arms = self.data, fitted.censoring_weights, []
        for row in weights * censoring:
            seen = np.flatnonzero(row != 0)
            arms.append([Points(data.effect[seen], data.cost[seen], row[seen] / row.sum())])
        means = [weights @ (censoring * total) / (weights @ censoring) for total in (data.effect, data.cost)]
        return arms, np.column_stack(means)

    def by_arm(self, weights: Array) -> Array:
        """The weights of each compared arm's own people: arm by person."""
        return np.array([weights * (self.data.arm == arm) for arm in range(self.data.compared)])
