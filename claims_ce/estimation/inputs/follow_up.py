"""Whether people are followed long enough to say what happens by the horizon."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from decimal import ROUND_FLOOR, Context

import numpy as np

from claims_ce.errors import EstimationError
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.rounding import TIME_TOLERANCE

# The last to die may stand for this share of their group, or in a small one for this many people.
_LAST_SHARE, _LAST_PEOPLE = 0.05, 3
_OPEN_SHARE = 0.01  # of a group, or those few people, may still be open when the last outcome of it is settled


def kaplan_meier(data: Data, weights: Array) -> tuple[Array, Array, Array, Array]:
    """Return the distinct times up to the horizon, with the survival, the people at risk and the deaths at each.

    `weights` may be a flag that picks some of the people.
    """
    from lifelines import KaplanMeierFitter

    rows = weights > 0
    times, index = np.unique(data.time[rows], return_inverse=True)
    leaving, deaths = (np.bincount(index, each[rows]) for each in (weights, weights * data.died_in_horizon))
    # People who leave alike share a row, which is much quicker to fit.
    counts, died = np.append(deaths, leaving - deaths), np.repeat([True, False], len(times))
    kept = counts > 0
    with warnings.catch_warnings(action="ignore"):  # of weights that are not whole, which affect only its intervals
        fit = KaplanMeierFitter().fit(np.tile(times, 2)[kept], died[kept], timeline=times, weights=counts[kept])
    return times, fit.survival_function_.to_numpy()[:, 0], np.cumsum(leaving[::-1])[::-1], deaths


def longest_is_complete(data: Data, members: Array) -> bool:
    return bool(data.complete[members & (data.time == data.time[members].max())].all())


def reaches_horizon(data: Data, members: Array) -> bool:
    """Tell whether someone does, or these people die out first. It is not enough that the last happens to die."""
    if data.complete[members].all() or data.time[members].max() == data.horizon:
        return True
    _, survival, at_risk, _ = kaplan_meier(data, members)
    share = np.append(1.0, survival)[-2] / at_risk[-1]
    return longest_is_complete(data, members) and share <= max(_LAST_SHARE, _LAST_PEOPLE / at_risk[0])


def seen_until(data: Data) -> float:
    """Return the time past which weights cannot carry every arm: infinite, unless one does not reach the horizon."""
    if data.complete.all() or (data.horizon < np.inf and all(reaches_horizon(data, arm) for arm in data.members)):
        return np.inf
    return float(min(np.quantile(data.time[members], 0.9, method="lower") for members in data.members))


def until_settled(data: Data, settled: Array | None, cells: Iterable[Array] = ()) -> Data:
    """Return follow-up as one outcome has it, in which being settled counts as death. Only its times are of use.

    Nobody can stand for those of a cell who are censored after its last outcome is settled. If they are very few, their
    outcomes are taken as they stand.
    """
    if settled is None or data.died is None:
        return data
    died = data.died | (settled <= data.measure * (1 + TIME_TOLERANCE))
    view = replace(data, measure=np.minimum(data.measure, settled), died=died)
    for members in cells:
        last = view.time[members & view.complete].max(initial=-1.0)
        still_open = members & ~view.complete & (view.time >= last) & (last >= 0)
        if still_open.any() and kaplan_meier(view, members)[1][-1] <= max(_OPEN_SHARE, _LAST_PEOPLE / members.sum()):
            died = died | still_open
    return replace(view, died=died)


def beyond_follow_up(data: Data, who: str, cells: Iterable[Array], other_way: str = "") -> EstimationError:
    """Return the refusal of a horizon that `who` do not reach, with the longest one that each of `cells` does."""
    longest = float(min(data.time[members].max() for members in cells if not reaches_horizon(data, members)))
    remedy = "Supply longer follow-up, or check the units of the horizon"
    if data.days_in_unit:
        checked = "data_end and the events that censor" if data.stops.any() else "data_end"
        remedy = f"Supply later claims, or check {checked}"
        shorter = f"horizon_days = {longest * data.days_in_unit:.0f}"
    elif data.period_starts is None:
        shorter = f"horizon = {Context(prec=4, rounding=ROUND_FLOOR).create_decimal(repr(longest)):f}"
    else:  # A horizon cannot fall inside a period.
        start = data.period_starts[data.period_starts <= longest][-1]
        shorter = f"horizon = {start:.7g}" if start else f"{longest:.4g}, with shorter periods"
    return EstimationError(
        f"Nobody{who} is followed to the horizon, so the data cannot say what happens by then. {remedy}.{other_way} A "
        f"shorter time, with cost counted over that time, is another question; they can answer it up to {shorter}."
    )
