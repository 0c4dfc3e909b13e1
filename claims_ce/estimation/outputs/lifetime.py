"""A lifetime's answer under each assumption about how long the effect lasts, and how much of it was not seen."""

import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from claims_ce.estimation.inputs.data import Array
from claims_ce.estimation.outputs.outcomes import means_named
from claims_ce.estimation.outputs.tables import arm_axis, grid, increments_of
from claims_ce.estimation.uncertainty.inference import Inference, net_benefit
from claims_ce.estimation.uncertainty.intervals import Estimate, stacked
from claims_ce.study.lifetime import EFFECT_ENDS, EFFECT_LASTS, HORIZON, STATED
from claims_ce.support.diagnostics import Reading

_LITTLE, _MOST = 0.2, 0.5  # extrapolated shares of an arm's mean, past which short follow-up can warn and can fail


def _means(result: Inference, assumption: str) -> Estimate:
    """Return the effect and the cost by arm."""
    if assumption == STATED:
        return result.means[0]
    return stacked([means_named(result, f"{assumption} {name}") for name in ("effect", "cost")])


def _extrapolated(seen: Array, whole: Array) -> Array:
    """Return the later part as a share of the whole. If the two parts differ in sign, their sizes are compared."""
    later = np.abs(whole - seen)
    return np.nan_to_num(later / (later + np.abs(seen)))


def lifetime_table(result: Inference, wtp: float) -> pl.DataFrame:
    data, seen, frames = result.data, _means(result, HORIZON).value, []
    assert data.lifetime
    years = {HORIZON: math.nan, EFFECT_ENDS: 0.0, EFFECT_LASTS: math.inf, STATED: data.lifetime.effect_years}
    for assumption in years if data.compares else (HORIZON, STATED):
        means = _means(result, assumption)
        rows = grid([arm_axis(data)], **means[:, 0].columns("mean_effect"), **means[:, 1].columns("mean_cost"))
        shares = _extrapolated(seen, means.value)
        if data.compares:
            gains = means.mapped(lambda each: each[..., 1:, :] - each[..., :1, :])
            rows = rows[1:].hstack(_comparisons(result, gains, wtp)).with_columns(effect_years=years[assumption])
            shares = _extrapolated(seen[1:] - seen[0], gains.value)
        frames.append(
            rows.with_columns(
                assumption=pl.lit(assumption),
                extrapolated_share=shares[:, 1 if data.cost_only else 0],
                extrapolated_cost_share=shares[:, 1],
            )
        )
    return pl.concat(frames)


def _comparisons(result: Inference, gains: Estimate, wtp: float) -> pl.DataFrame:
    """Return the comparisons. The ICER has limits only where the extra effect's interval leaves out 0."""
    rows, effect = increments_of(gains, result.data).drop("arm"), gains[:, 0]
    ratio = gains.mapped(lambda each: each[..., 1] / each[..., 0])
    is_bounded = np.where((effect.lower * effect.upper > 0) & np.isfinite(rows["icer"].to_numpy()), 1, np.nan)
    nmb = gains.mapped(lambda each: net_benefit(each, np.array([wtp]))[..., 0])
    limits = {"icer_lower": ratio.lower * is_bounded, "icer_upper": ratio.upper * is_bounded}
    return rows.hstack(pl.DataFrame(limits | nmb.columns("nmb"))).with_columns(wtp=wtp)


def lifetime_readings(result: Inference) -> Iterator[Reading]:
    """Yield the length of follow-up if much is extrapolated. A short horizon does no harm if few outlive it."""
    index = 1 if result.data.cost_only else 0
    share = _extrapolated(_means(result, HORIZON).value, result.means.value[0])[:, index].max()
    if share > _LITTLE:
        yield Reading("lifetime_follow_up", result.data.horizon, can_fail=share > _MOST)
