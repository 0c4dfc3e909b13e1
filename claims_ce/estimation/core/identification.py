"""Refusals of what the data cannot identify. Any advice that would answer another question says that it does."""

import numpy as np

from claims_ce.errors import EstimationError, StudyError
from claims_ce.estimation.core.targets import membership
from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.models.propensity import RARE, PropensityModel, poor_overlap, rarity

MOST_RARE, MOST_IMPOSSIBLE = 0.2, 0.01  # shares of the target
_IMPOSSIBLE = 1e-5  # a chance of an arm, over the arm's share


def require_restricted(data: Data, method: str) -> None:
    if data.needs_extrapolation and (data.stops.any() or (data.named_effect and not data.cost_only)):
        raise StudyError("horizon: missing. With censoring, outcomes are estimated up to a time. Give that time.")
    if data.needs_extrapolation:
        restricted = "give a horizon" if data.horizon == np.inf else 'leave out life_years = "lifetime"'
        raise StudyError(
            f"The {method} method cannot identify lifetime life-years from censored data. Add "
            'method = "standardization", which extrapolates by its models. For life-years up to a time, which is '
            f"another question, {restricted}."
        )


def require_overlap(
    data: Data, target_name: str, chances: Array, model: PropensityModel, unpenalized: Array, fewest_absent: float = 0.0
) -> None:
    """Refuse arms that do not overlap.

    An arm is impossible for some people only if `fewest_absent` of them would otherwise have been in it.
    """
    shares = np.bincount(data.arm)[: data.compared] / data.size
    never = rarity(data, unpenalized) < _IMPOSSIBLE
    never &= (never.sum(axis=1) * shares >= fewest_absent)[:, None]

    def overlaps(target: Array) -> bool:
        impossible = float(np.average(never.any(axis=0), weights=target))
        return poor_overlap(data, chances, target) <= MOST_RARE and impossible <= MOST_IMPOSSIBLE

    target = membership(target_name, data, chances)
    if target.any() and overlaps(target):
        return
    lacking = (never | (rarity(data, chances) < RARE)) & ((target > 0) | (not target.any()))
    arm, x = int(lacking.sum(axis=1).argmax()), model.regression.x
    gaps = np.abs(x[1:] @ lacking[arm]) / np.maximum(x[1:].std(axis=1), 1e-9)
    term = model.names[1 + int(gaps.argmax())]
    others = {
        "treated": 'the effect among the treated: target = "treated"',
        "overlap": 'the effect where the arms do overlap: target = "overlap"',
    }
    # Where under 2% of the people overlap, those last few are no answer.
    weights = {name: membership(name, data, chances) for name in others}
    answerable = [text for name, text in others.items() if weights[name].mean() > 0.02 and overlaps(weights[name])]
    other = f" These data can answer another question, {answerable[0]}." if answerable else ""
    share = np.average(lacking[arm], weights=target) if target.any() else 1.0
    raise EstimationError(
        f"The arms do not overlap: {share:.0%} of the target population have "
        f'almost no chance of the arm "{data.arms[arm]}", chiefly by their {term}, so nobody can stand in for them. If '
        "that covariate only records the treatment or follows from it, remove it. If not, the comparison needs data "
        'in which such people get every arm; method = "standardization" can at best extrapolate to them.' + other
    )
