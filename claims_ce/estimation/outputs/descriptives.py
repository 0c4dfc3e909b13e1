"""Tables that describe the people and the fit, from which the diagnostics and the figures are drawn."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.data import Array, Data, stride_for
from claims_ce.estimation.inputs.follow_up import kaplan_meier
from claims_ce.estimation.inputs.roles import arm_label
from claims_ce.estimation.inputs.sample import Sample
from claims_ce.estimation.models.families import FAMILIES
from claims_ce.estimation.models.fitted import Fitted
from claims_ce.estimation.outputs.outcomes import means_of
from claims_ce.estimation.outputs.tables import arm_axis, grid
from claims_ce.estimation.uncertainty.inference import Inference
from claims_ce.support.tables import Tables

PERCENTILES = np.arange(1, 100)
_MOST_WTP_VALUES = 51


def descriptive_tables(sample: Sample, result: Inference) -> Tables:
    return {"baseline": _baseline(sample), **_survival(sample.data, result.fitted), **_costs(result)}


def comparability_tables(sample: Sample, result: Inference, chances: Array, primary_wtp: float) -> Tables:
    data = sample.data
    scores = [[np.percentile(row[data.arm == arm], PERCENTILES) for arm in range(data.compared)] for row in chances]
    scored = {"chance_of": arm_axis(data)["arm"]}
    return {
        "balance": _balance(sample, result.estimator.arm_weights(result.fitted, chances)),
        "overlap": grid([scored, arm_axis(data), {"percentile": PERCENTILES}], chance=scores[: data.compared]),
        "net_benefits": _net_benefits(result, primary_wtp),
    }


def _as_observed(data: Data, fitted: Fitted) -> Array:
    """Return arm by person: 1 for its own people, or with a grace period the weights of its strategy.

    Those who start a treatment have lived until then, so by themselves they would flatter it.
    """
    return 1.0 * data.members if fitted.strategy_weights is None else fitted.strategy_weights


def _indicators(sample: Sample) -> Iterator[tuple[str, str | None, Array]]:
    """Yield each number as it is, and each level of a category or of a two-valued number as 0 or 1."""
    for name in (name for name in sample.covariates if name not in sample.scores):
        values = sample.variables[name]
        if values.dtype.is_numeric() and values.n_unique() > 2:
            yield name, None, values.to_numpy()
        else:
            for level in values.unique().sort():
                yield name, arm_label(level), 1.0 * (values == level).to_numpy()


def _baseline(sample: Sample) -> pl.DataFrame:
    rows = []
    for name, level, values in _indicators(sample):
        for arm, label in enumerate(sample.data.arms):
            in_arm = values[sample.data.arm == arm]
            sd = float(in_arm.std(ddof=1)) if level is None and len(in_arm) > 1 else None
            rows.append((name, level, label, int(np.count_nonzero(in_arm)), float(in_arm.mean()), sd))
    columns = ["covariate", "level", "arm", "people", "mean", "sd"]
    return pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)


def _balance(sample: Sample, weights: Array) -> pl.DataFrame:
    """Return differences in means over the unweighted SD, √((s₁² + s₀²) / 2)."""
    data, rows = sample.data, []
    members = [np.flatnonzero(data.arm == arm) for arm in range(data.compared)]
    for name, level, values in _indicators(sample):
        plain = np.array([values[people].mean() for people in members])
        weighted = weights @ values / weights.sum(axis=1)
        variance = np.array([values[people].var() for people in members])
        for arm in range(1, data.compared):
            sd = np.sqrt((variance[arm] + variance[0]) / 2) or values.std()
            gaps = (float((means[arm] - means[0]) / sd) for means in (plain, weighted))
            rows.append((name, level, data.arms[arm], data.arms[0], *gaps))
    columns = ["covariate", "level", "arm", "reference", "unweighted", "weighted"]
    return pl.DataFrame(rows, columns, orient="row", infer_schema_length=None)


def _net_benefits(result: Inference, primary_wtp: float) -> pl.DataFrame:
    wtp = np.union1d(result.wtp[:: stride_for(len(result.wtp), _MOST_WTP_VALUES)], [primary_wtp])
    estimator = result.estimator
    arms, _ = estimator.laws(result.fitted, 0, estimator.pooled_points[0])
    found = np.empty((len(arms), len(wtp), len(PERCENTILES)))
    for arm, listed in enumerate(arms):
        effect, cost, weight = np.hstack([(points.effect, points.cost, points.weight) for points in listed])
        for index, value in enumerate(wtp):
            benefit = value * effect - cost
            order = np.argsort(benefit)
            # Corrected weights can be negative, so the distribution function is made to rise.
            below = np.maximum.accumulate(np.cumsum(weight[order]))
            found[arm, index] = benefit[order].take(np.searchsorted(below, PERCENTILES / 100 - 1e-9), mode="clip")
    return grid([arm_axis(result.data), {"wtp": wtp}, {"percentile": PERCENTILES}], net_benefit=found)


def survival_locations(data: Data, fitted: Fitted, arm: int) -> tuple[Array, float]:
    """Return the survival model's locations for up to 2,000 evenly spaced people of an arm, and its scale."""
    assert fitted.outcomes and fitted.outcomes.effect.scales is not None
    locations = np.sort(fitted.outcomes.effect.predictor[arm, data.arm == arm])
    spaced = locations if len(locations) <= 2_000 else np.quantile(locations, (np.arange(2_000) + 0.5) / 2_000)
    return spaced, float(fitted.outcomes.effect.scales[arm])


def _survival(data: Data, models: Fitted) -> Tables:
    model = models.models.get("survival")
    if data.died is None:
        return {}
    at, curves = np.linspace(0, data.time.max(), 61), []
    for arm, weights in enumerate(_as_observed(data, models)):
        times, survival, *_ = kaplan_meier(data, weights)
        deaths = np.searchsorted(np.sort(data.time[data.members[arm] & data.died_in_horizon]), at, "right")
        passed = np.searchsorted(times, at, "right")
        observed = np.where((at <= times[-1]) | (survival[-1] == 0), np.append(1.0, survival)[passed], np.nan)
        fitted = np.full(len(at), np.nan)
        if model:
            locations, scale = survival_locations(data, models, arm)
            fitted = 1 - FAMILIES[model.family].cdf((np.log(at[:, None]) - locations) / scale).mean(axis=1)
        curves.append((deaths, observed, fitted))
    deaths, observed, fitted = np.swapaxes(curves, 0, 1)
    tables = {"survival": grid([arm_axis(data), {"time": at}], deaths=deaths, kaplan_meier=observed, fitted=fitted)}
    if model:
        fits = [model.aic(family) for family in FAMILIES]
        chosen = [family == model.family for family in FAMILIES]
        tables["survival_families"] = grid([{"family": list(FAMILIES)}], aic=fits, chosen=chosen)
    return tables


def _costs(result: Inference) -> Tables:
    """Return each arm's costs as observed, weighted for censoring by period, with the settings' adjusted means."""
    data, fitted = result.data, result.fitted
    if data.cost_history is None:
        return {}
    weights = fitted.period_weights(np.arange(data.size)) if fitted.censoring_fits else np.ones_like(data.cost_history)
    members = _as_observed(data, fitted)

    def by_period(history: Array) -> Array:
        return members @ (weights * history) / (members @ weights)

    ends = {"time": np.minimum(data.period_ends, data.time.max())}
    parts = [each for each in data.outcomes if each.is_part and each.history is not None]
    settings = {"setting": [each.name.removeprefix("cost_") for each in parts]}
    shape = (len(parts), data.compared)
    observed = np.reshape([by_period(each.history).sum(axis=1) for each in parts], shape)  # type: ignore[arg-type]
    adjusted = np.reshape([means_of(result, each).value for each in parts], shape)
    return {
        "cumulative_cost": grid([arm_axis(data), ends], mean_cost=by_period(data.cost_history).cumsum(axis=1)),
        "cost_by_setting": grid([arm_axis(data), settings], mean_cost=observed.T, adjusted_mean_cost=adjusted.T),
    }
