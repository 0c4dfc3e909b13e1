"""The paper's method: models of the effect and of cost predict everyone's outcome under each arm (its section 4.2)."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from claims_ce.errors import StudyError
from claims_ce.estimation.core.estimator import Laws
from claims_ce.estimation.core.ranks import evenly_weighted
from claims_ce.estimation.core.targets import BY_CHANCES
from claims_ce.estimation.inputs.data import Array, Data, OutcomeData
from claims_ce.estimation.models.catalogue import Catalogue
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.uncertainty.bootstrap import Runner
from claims_ce.estimation.uncertainty.inference import Inference, Method, Outputs, from_resamples, point_values
from claims_ce.study.analysis import MAX_DRAWS, Analysis
from claims_ce.support.resources import read_yaml

SCRAMBLES = 32
FEWEST_DEATHS = 5  # in each arm of a subgroup


class Standardization(Method):
    name, is_linear_in_cost = "standardization", False
    in_words = "Standardization: models of survival and cost predict each person's outcome under every arm"
    refused_targets: ClassVar[tuple[str, ...]] = BY_CHANCES

    def require_identified(self) -> None:
        data = self.data
        unserved = {
            "follow-up that ends when treatment stops": data.stops.any(),
            "an outcome as the effect": data.named_effect is not None and not data.cost_only,
            "cost alone, with no survival times": data.cost_only and data.died is None,
            "a cost that ends before the horizon, or is below 0": data.cost_settled is not None or data.cost.min() < 0,
            f'target = "{self.target_name}"': self.target_name in self.refused_targets,
        }
        if designs := [design for design, is_present in unserved.items() if is_present]:
            raise StudyError(
                f'method = "{self.name}" models survival and then cost, and cannot serve {designs[0]}. Use method = '
                '"augmented" or "weighting".'
            )
        super().require_identified()

    def build(self, models: Catalogue) -> None:
        super().build(models)
        self.models = models.outcomes()
        self.follows_each_cost = models.settings.cost_model != "lognormal"
        if self.outcomes[2:] or self.data.cost_name != "cost":  # A named cost has a curve.
            terms = models.designer.person(models.designer.default(*models.sample.covariates), "outcome").x[1:]
            self._terms = (terms - terms.mean(axis=1, keepdims=True)) / terms.std(axis=1, keepdims=True)
            models.words["Models of other outcomes"] = (
                "linear in the covariates within each arm; costs are scaled so that parts add up to the whole"
            )
        # Sampling error falls as N^(-1/2) and simulation error as about draws^(-3/4), so this keeps their ratio.
        draws = models.settings.draws or max(1_024, int(1.5 * self.data.size ** (2 / 3)))
        self.points = sobol_points(draws, models.settings.seed)
        # The diagnostic judges the main analysis, and not its subgroups or a cross-check.
        self.adds_draws = models.further and models.settings.draws is None
        self.order = np.zeros(0, int)

    @classmethod
    def shortfall(cls, data: Data, members: Array) -> str | None:
        few = data.died is not None and data.died_in_horizon[members].sum() < FEWEST_DEATHS
        return f"fewer than {FEWEST_DEATHS} deaths" if few else super().shortfall(data, members)

    def fit(self, counts: Array) -> Fitted:
        fitted = super().fit(counts)
        fitted.add_outcomes(self.models)
        return fitted

    def fit_everyone(self) -> Fitted:
        fitted = super().fit_everyone()
        for name in (self.models.effect.name, "cost"):
            fitted.require_converged(name, self.data)
        assert fitted.outcomes
        self.order = fitted.outcomes.order()
        return fitted

    def with_replicates(self, fitted: Fitted, settings: Analysis, runner: Runner) -> Inference:
        """Unless the study sets the draws, double them until the diagnostic `simulation_error` would pass."""
        if not self.adds_draws:
            return super().with_replicates(fitted, settings, runner)
        limit = read_yaml("schemas/diagnostics")["simulation_error"]["warn"]
        values = point_values(self, fitted)
        while values.simulation_error > limit and (draws := self.points.shape[-1]) < MAX_DRAWS:
            self.points = sobol_points(2 * draws, settings.seed)
            values = point_values(self, fitted)
        return from_resamples(self, fitted, settings, runner, values)

    def extra_outputs(self, result: Inference, models: Catalogue, primary_wtp: float) -> Outputs:
        from claims_ce.estimation.methods.model_checks import distribution_check, outcome_model_readings

        table, gaps = distribution_check(self, result.fitted, models, primary_wtp)
        return {"net_benefit_fit": table}, [*gaps, *outcome_model_readings(self, result)]

    def laws(self, fitted: Fitted, group: int, points: Array) -> Laws:
        return self.modelled_laws(fitted, self.target_weights(fitted, group), points)

    def target_weights(self, fitted: Fitted, group: int) -> Array:
        return fitted.counts * self.groups[group] * self.target(fitted.chances)

    def means(self, fitted: Fitted, group: int, outcomes: Sequence[OutcomeData], costs: Array) -> Array:
        """Return means by linear models, so that parts add up. Every cost is scaled as the whole is to `costs`."""
        means = self.linear_means(fitted, group, [self.outcomes[1], *outcomes])
        scale = np.divide(costs, means[:, 0], out=np.ones(len(costs)), where=means[:, 0] > 0)
        means = means[:, 1:] * np.where([each.kind == "cost" for each in outcomes], scale[:, None], 1.0)
        return np.column_stack([np.clip(mean, *each.bounds) for mean, each in zip(means.T, outcomes, strict=True)])

    def linear_means(self, fitted: Fitted, group: int, outcomes: Sequence[OutcomeData]) -> Array:
        return self.predicted(self.regressions(fitted, outcomes), self.target_weights(fitted, group))

    def regressions(self, fitted: Fitted, outcomes: Sequence[OutcomeData]) -> Array:
        """Return arm by term by outcome: least squares on each arm's settled outcomes, weighted for censoring.

        The arms share no slope, so one in which nobody has a kind of cost is predicted to have none.
        """
        found = np.empty((self.data.compared, 1 + len(self._terms), len(outcomes)))
        views = [self.until_settled(each.settled) for each in outcomes]
        for view in {id(each): each for each in views}.values():
            indices = [index for index, each in enumerate(views) if each is view]
            values = np.column_stack([outcomes[index].values for index in indices])
            for arm, weights in enumerate(self.by_arm(fitted.counts * self.censoring_weights(fitted, view))):
                rows = np.flatnonzero(weights)
                shares, x, y = weights[rows] / weights.sum(), self._terms[:, rows], values[rows]
                centred = x - (x @ shares)[:, None]
                # A slight ridge gives no slope to a term that is constant in the arm.
                slopes = np.linalg.solve((centred * shares) @ centred.T + 1e-9 * np.eye(len(x)), centred * shares @ y)
                found[arm][:, indices] = np.vstack([shares @ y - (x @ shares) @ slopes, slopes])
        return found

    def predicted(self, coefficients: Array, weights: Array) -> Array:
        """Return arm by outcome, for these weighted people."""
        return np.append(1.0, self._terms @ weights / weights.sum()) @ coefficients

    def modelled_laws(self, fitted: Fitted, weights: Array, points: Array) -> Laws:
        """Return what the models give these weighted people under each arm."""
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
