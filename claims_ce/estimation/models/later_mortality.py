"""The hazard of death that carries a cohort past its horizon, fitted by statsmodels to the later part of follow-up.

At time t it is m(x) b(age + t) + e(x) exp(-k t): a multiple of the life table's hazard b, plus an excess that decays.
Both log m and log e are linear in the arm and the covariate terms. Every parameter has a normal prior.

A few years of data barely tell whether an arm acts on the multiple, which lasts into old age, or on the excess. So the
model is fitted twice. The second fit lets the arm act on the multiple as far as the first put the deaths down to it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from claims_ce.estimation.inputs.data import Array, Data

# The mean and the SD of each prior, on the log scale. The excess and its decay are yearly.
_MULTIPLE, _EXCESS, _DECAY = (0.5, 1.0), (-5.5, 2.0), (-4.5, 2.0)
_ARM_ON_MULTIPLE, _ARM_ON_EXCESS, _COVARIATE = 0.6, 0.7, 0.3
_ALIKE = 0.5  # the correlation of an arm's two effects
_AGE = 0.075  # The life table already allows for it.
_STEP = 1e-3  # of the numerical derivatives in log k


def table_hazard(data: Data, people: Array, times: Array) -> Array:
    """Return the life table's cumulative hazard from birth, by person and time from time zero."""
    assert data.lifetime and data.age is not None and data.sex is not None
    yearly = data.lifetime.hazards
    ages = np.minimum(data.age[people, None] + times, yearly.shape[1] - 1)
    cells = ages.astype(np.intp) + yearly.shape[1] * data.sex[people, None]
    return yearly.cumsum(axis=1).take(cells) - yearly.take(cells) * (1 - ages % 1)


@dataclass(frozen=True)
class Terms:
    """What the two parts of the hazard are linear in: an intercept, a term for each arm, and the covariate terms."""

    arms: int
    covariates: Array  # term by person

    def of(self, people: Array, arm: Array | int) -> Array:
        arms = (np.arange(self.arms)[:, None] == np.broadcast_to(arm, len(people))) - 1 / self.arms
        return np.vstack([np.ones(len(people)), arms, self.covariates[:, people]])


def _parts(parameters: Array, x: Array) -> tuple[Array, Array, float]:
    """Return m and e for each column of `x`, and k."""
    multiple, excess = np.exp(np.clip(parameters[:-1].reshape(2, -1) @ x, -30, 10))
    return multiple, excess, float(np.exp(np.clip(parameters[-1], -20, 3)))


def _decayed(decay: float, first: Array | float, last: Array) -> Array:
    """Return the integral of exp(-k t) from `first` to `last`."""
    return np.exp(-decay * first) * -np.expm1(-decay * (last - first)) / decay


class _Posterior(GenericLikelihoodModel):
    """The log-likelihood of the deaths, plus the log of the priors. Times count from the middle of the fitted years."""

    def __init__(self, died: Array, x: Array, first: float, last: Array, table: Array, table_at_end: Array) -> None:
        super().__init__(died, np.ones(len(died)), hasconst=True)
        self.x, self.first, self.last, self.table, self.table_at_end = x, first, last, table, table_at_end
        self.centres, self.precision = np.zeros(0), np.zeros((0, 0))

    def loglike(self, params: Array) -> float:
        multiple, excess, decay = _parts(params, self.x)
        hazard = multiple * self.table_at_end + excess * np.exp(-decay * self.last)
        expected = multiple @ self.table + excess @ _decayed(decay, self.first, self.last)
        gaps = params - self.centres
        return float(self.endog @ np.log(hazard) - expected - gaps @ self.precision @ gaps / 2)

    def derivatives(self, params: Array) -> tuple[Array, Array]:
        """Return each person's first and second derivatives in log m, log e and log k."""
        multiple, excess, decay = _parts(params, self.x)
        of_table, exponent = multiple * self.table, -decay * self.last
        below, of_excess, above = (
            excess * _decayed(decay * np.exp(step), self.first, self.last) for step in (-_STEP, 0, _STEP)
        )
        slope, bend = (above - below) / (2 * _STEP), (above - 2 * of_excess + below) / _STEP**2
        share = self.endog / (1 + multiple * self.table_at_end / (excess * np.exp(exponent)))  # of a death's hazard
        mixed = share * (1 - share)
        crossed = mixed * exponent
        first = [self.endog - share - of_table, share - of_excess, share * exponent - slope]
        second = [
            [mixed - of_table, -mixed, -crossed],
            [-mixed, mixed - of_excess, crossed - slope],
            [-crossed, crossed - slope, (crossed + share) * exponent - bend],
        ]
        return np.array(first), np.array(second)

    @property
    def designs(self) -> tuple[Array, Array, Array]:
        return self.x, self.x, self.x[:1]

    def score(self, params: Array) -> Array:
        totals = [x @ each for x, each in zip(self.designs, self.derivatives(params)[0], strict=True)]
        return np.concatenate(totals) - self.precision @ (params - self.centres)

    def hessian(self, params: Array) -> Array:
        second, designs = self.derivatives(params)[1], list(enumerate(self.designs))
        blocks = [[(x * second[row, column]) @ z.T for column, z in designs] for row, x in designs]
        return np.block(blocks) - self.precision

    def mode(self, prior: Array, start: Array) -> Array:
        """Return the most probable parameters, under a prior with this covariance."""
        self.precision = np.linalg.inv(prior)
        options: dict[str, Any] = {"method": "minimize", "min_method": "trust-exact", "maxiter": 200, "disp": False}
        return super(GenericLikelihoodModel, self).fit(start, gtol=1e-7, skip_hessian=True, **options).params


def _prior(arms: int, is_of_age: Array, arm_on_multiple: float) -> Array:
    """Return the covariance of the parameters' prior. `arm_on_multiple` is the SD of a difference of two arms."""
    covariates, each_arm = np.where(is_of_age, _AGE, _COVARIATE), np.full(arms, np.sqrt(0.5))
    of_multiple = np.concatenate([[_MULTIPLE[1]], arm_on_multiple * each_arm, covariates])
    spreads = np.concatenate([of_multiple, [_EXCESS[1]], _ARM_ON_EXCESS * each_arm, covariates, [_DECAY[1]]])
    correlation, of_arms = np.eye(len(spreads)), 1 + np.arange(arms)
    correlation[of_arms, of_arms + len(of_multiple)] = correlation[of_arms + len(of_multiple), of_arms] = _ALIKE
    return correlation * np.outer(spreads, spreads)


class LaterMortality:
    def __init__(self, data: Data, people: Array, terms: Terms, is_of_age: Array, start: float) -> None:
        """Fit the model to these people, who are all followed past `start`. `is_of_age` marks the terms of age."""
        self.data, self.people, self.terms, self.middle = data, people, terms, (start + data.horizon) / 2
        time, died = data.time[people], 1.0 * data.died_in_horizon[people]
        table = table_hazard(data, people, np.column_stack([np.full(len(time), start), time, time + _STEP]))
        self._table_at_end = (table[:, 2] - table[:, 1]) / _STEP
        x, limits = terms.of(people, data.arm[people]), (start - self.middle, time - self.middle)
        self._model = model = _Posterior(died, x, *limits, table[:, 1] - table[:, 0], self._table_at_end)
        model.centres = np.append(np.outer([_MULTIPLE[0], _EXCESS[0]], np.arange(len(x)) == 0), _DECAY[0])
        first = model.mode(_prior(terms.arms, is_of_age, _ARM_ON_MULTIPLE), model.centres)
        share = np.clip(_parts(first, x)[0] @ model.table / max(died.sum(), 1), 0.01, 1)
        self.parameters = model.mode(_prior(terms.arms, is_of_age, _ARM_ON_MULTIPLE * share**1.6), first)
        self._covariance = np.linalg.inv(-model.hessian(self.parameters))
        # The intervals allow that the arm acts on the multiple more than the second prior says.
        wider = _prior(terms.arms, is_of_age, _ARM_ON_MULTIPLE * share)
        self._prior_pulls = model.precision @ np.linalg.cholesky(wider)

    @property
    def hazard_at_end(self) -> Array:
        """Return the fitted people's hazard when their follow-up ends."""
        multiple, excess, decay = _parts(self.parameters, self._model.x)
        return multiple * self._table_at_end + excess * np.exp(-decay * self._model.last)

    def hazards(self, people: Array, arm: int, times: Array, table: Array, parameters: Array) -> Array:
        """Return the hazard in each step between these times, by person. `table` is the life table's in each."""
        multiple, excess, decay = _parts(parameters, self.terms.of(people, arm))
        since = times - self.middle
        return multiple[:, None] * table + np.outer(excess, _decayed(decay, since[:-1], since[1:]))

    def influence(self, gradients: Array) -> tuple[Array, Array]:
        """Return what each fitted person, and each prior, adds to the error of estimates with these gradients."""
        model, moves = self._model, gradients @ self._covariance
        by_part = np.split(moves, [len(model.x), 2 * len(model.x)], axis=-1)
        scores = model.derivatives(self.parameters)[0]
        of_people = [move @ x * score for move, x, score in zip(by_part, model.designs, scores, strict=True)]
        return np.sum(of_people, axis=0), moves @ self._prior_pulls
