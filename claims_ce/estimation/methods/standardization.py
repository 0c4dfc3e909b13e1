"""The paper's method: models of the effect and of cost predict everyone's outcome under each arm (its section 4.2)."""

from typing import TYPE_CHECKING

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.methods.estimator import Estimator, Laws
from claims_ce.estimation.methods.ranks import evenly_weighted
from claims_ce.estimation.models.fitted import Fitted

if TYPE_CHECKING:
    from claims_ce.estimation.models.catalogue import Catalogue

SCRAMBLES = 32
FEWEST_DEATHS = 5  # in each arm of a subgroup


class Standardization(Estimator):
    name = "standardization"
    in_words = "Standardization: models of survival and cost predict each person's outcome under every arm"

    def build(self, models: "Catalogue") -> None:
        super().build(models)
        self.outcomes = models.outcomes()
        # Sampling error falls as N^(-1/2) and simulation error as about draws^(-3/4), so this keeps their ratio.
        draws = models.settings.draws or max(1_024, int(1.5 * self.data.size ** (2 / 3)))
        self.points = sobol_points(draws, models.settings.seed)
        self.order = np.zeros(0, int)

    @classmethod
    def lack(cls, data: Data, members: Array) -> str | None:
        few = data.died is not None and data.died_in_horizon[members].sum() < FEWEST_DEATHS
        return f"fewer than {FEWEST_DEATHS} deaths" if few else super().lack(data, members)

    def fit(self, counts: Array) -> Fitted:
        fitted = super().fit(counts)
        fitted.add_outcomes(self.outcomes)
        return fitted

    def fit_everyone(self) -> Fitted:
        fitted = super().fit_everyone()
        for name in (self.outcomes.effect.name, "cost"):
            fitted.require_converged(name, self.data)
        assert fitted.outcomes
        self.order = fitted.outcomes.order()
        return fitted

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        return self.modelled_laws(fitted, fitted.counts * self.groups[group] * self.target, points)

    def modelled_laws(self, fitted: Fitted, weights: Array, points: Array) -> Laws:
        """What the models give these weighted people under each arm."""
        assert fitted.outcomes
        draws = fitted.outcomes.draw(weights, self.order, points)
        return [[each] for each in evenly_weighted(draws.effect, draws.cost)], draws.means


def sobol_points(draws: int, seed: int) -> Array:
    from scipy.stats import qmc

    sets = []
    for scramble in range(SCRAMBLES):
        generator = np.random.default_rng([seed, 0, scramble])
        points = qmc.Sobol(4, rng=generator).random_base2((draws - 1).bit_length()) + 2.0**-31
        sets.append(points[np.argsort(points[:, 0])].T)
    return np.array(sets)
