"""Reads the outcomes of a table of people, and gives one of them the place of the effect or of the cost."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from claims_ce.errors import DataError, StudyError
from claims_ce.estimation.inputs.data import Array, Data, OutcomeData, bounds_of_amounts
from claims_ce.estimation.inputs.roles import OutcomeRole, Roles, with_gaps
from claims_ce.estimation.inputs.rounding import TIME_TOLERANCE

_BOUNDS = {"flag": (0.0, 1.0), "absence": (0.0, 1.0), "count": (0.0, np.inf), "days": (0.0, np.inf)}


def read_outcome(frame: pl.DataFrame, role: OutcomeRole, roles: Roles, time: Array, censored: Array) -> OutcomeData:
    """Return the outcome in this column, in which a value that is not final may be missing."""
    settled = None
    if role.settled:
        settled = with_gaps(frame, role.settled, "outcomes", np.inf)
        limit = np.minimum(time, roles.horizon or np.inf) * (1 + TIME_TOLERANCE)
        if outside := int(((settled < 0) | ((settled > limit) & (settled < np.inf))).sum()):
            raise DataError(
                f'outcomes: "{role.settled}" lies outside follow-up or past the horizon for {outside:,} people. Count '
                "each outcome up to the earlier of those, and leave its time missing if it was not settled by then."
            )
        censored = censored & (settled > time * (1 + TIME_TOLERANCE))
    values = with_gaps(frame, role.name, "outcomes", 0.0, censored)
    kind = role.kind or ("cost" if role.name == roles.cost else _kind_of(values))
    bounds = (0.0, roles.horizon or np.inf) if kind == "time" else _BOUNDS.get(kind, bounds_of_amounts(values))
    if role.is_difference:
        kind, bounds = kind if kind in ("cost", "days") else "measure", (-np.inf, np.inf)
    exposure = None
    if role.exposure:
        exposure = read_outcome(frame, OutcomeRole(role.exposure, "days", role.settled), roles, time, censored)
    return OutcomeData(role.name, kind, values, bounds, None, settled, exposure, role.per, control=role.control)


def _kind_of(values: Array) -> str:
    if (values < 0).any() or (values % 1).any():
        return "measure"
    return "flag" if values.max() <= 1 else "count"


def with_outcomes(data: Data, frame: pl.DataFrame, roles: Roles) -> Data:
    """Return the data with their outcomes, from a `frame` in the same order."""
    found = {role.name: read_outcome(frame, role, roles, data.measure, ~data.complete) for role in roles.outcomes}
    if cost := found.pop(roles.cost, None):
        data = replace(data, cost_name=cost.name, cost_settled=cost.settled)
    if data.cost_name in found:
        raise StudyError(f'outcomes: "cost" is what the results call "{roles.cost}". Rename that column.')
    if roles.cost_only:
        nothing = OutcomeData("effect", "measure", np.zeros(data.size), settled=data.cost_settled)
        data = replace(data, named_effect=nothing, cost_only=True)
    elif role := roles.outcome(roles.named_effect):
        effect = found.pop(role.name)
        data = replace(data, named_effect=effect.averted() if role.averted else effect)
    return replace(data, outcomes=tuple(found.values()))


def with_histories(data: Data, history: Callable[[str], Array | None]) -> Data:
    """Return the data with the outcomes' histories. `history` gives a column by person and period, or None."""

    def completed(outcome: OutcomeData) -> OutcomeData:
        found = history(outcome.name)
        exposure = outcome.exposure and completed(outcome.exposure)
        return replace(outcome, history=None if found is None else outcome.sign * found, exposure=exposure)

    effect = data.named_effect and (data.named_effect if data.cost_only else completed(data.named_effect))
    return replace(data, named_effect=effect, outcomes=tuple(map(completed, data.outcomes)))
