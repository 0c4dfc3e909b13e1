"""Simulated members, month by month, in worlds where no usual model is right. The truth needs no model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import softmax

MONTHS, WTP = 18, [50_000.0, 100_000.0]
_MONTH = np.arange(MONTHS)

Columns = dict[str, np.ndarray]


def _usual_risk(people: Columns) -> np.ndarray:
    return (people["age"] - 72) / 12 + 0.25 * people["conditions"] + 0.2 * np.log1p(people["spending"] / 2_000) - 0.6


def _tangled_risk(people: Columns) -> np.ndarray:
    """Age matters mostly for women, conditions mostly in the old, and there is a step at 80."""
    age = (people["age"] - 72) / 8
    return 0.6 * age * (people["female"] - 0.3) + 0.25 * age * (people["conditions"] - 1.2) + 0.7 * (age > 1) - 0.2


@dataclass(frozen=True)
class World:
    risk: Callable[[Columns], np.ndarray] = _usual_risk
    selection: tuple[float, ...] = (0.0, -0.7)  # each arm's log odds for a unit of risk
    popularity: tuple[float, ...] = (0.0, 0.0)
    yearly_hazard: float = 0.15
    leaving_after_cost: float = 0.4
    data_end: float = np.inf  # People enter evenly over this many months, and the data stop at their end.
    entry_year: bool = False  # as a covariate, which then tells who cannot be followed to the horizon
    noise_covariates: int = 0
    histories: bool = True


WORLDS = {
    "three_arms": World(selection=(0.0, -0.7, 0.5), popularity=(0.0, -0.3, -1.2)),
    "interacting": World(risk=_tangled_risk, selection=(0.0, -0.9)),
    "poor_overlap": World(selection=(0.0, -2.0)),
    "totals_alone": World(leaving_after_cost=0.0, histories=False, data_end=36, noise_covariates=20),
    "late_entry": World(data_end=48, entry_year=True),
}


def _members(world: World, size: int, rng: np.random.Generator) -> Columns:
    conditions = rng.negative_binomial(3, 3 / 4.2, size)
    return {
        "age": np.round(rng.triangular(55, 70, 95, size)),
        "female": rng.integers(0, 2, size),
        "conditions": conditions,
        "spending": (rng.random(size) < 0.85) * np.round(rng.lognormal(7.6 + 0.25 * conditions, 1.3)),
        "region": rng.choice(["north", "south", "east", "west"], size, p=[0.5, 0.3, 0.17, 0.03]),
    } | {f"noise{number}": rng.normal(size=size) for number in range(world.noise_covariates)}


def _lives(world: World, risk: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Months until death, and each month's cost. Arm 1 is a drug with a monthly price, and arm 2 an operation."""
    size, shape = len(arm), (len(arm), MONTHS)
    frailty = rng.lognormal(-0.18, 0.6, size)
    hazard = world.yearly_hazard / 12 * np.exp(0.8 * risk) * frailty * np.array([1.0, 0.7, 0.5])[arm]
    death = np.where(rng.random(size) < 0.05 * (arm == 2), rng.random(size), rng.exponential(1 / hazard))
    care = (rng.random(shape) < 0.6) * rng.gamma(1.5, 400, shape) + (rng.random(shape) < 0.04) * rng.gamma(
        2, 6_000, shape
    )
    drug = 700 * (arm == 1)[:, None] * (rng.geometric(0.06, (size, 1)) > _MONTH)
    cost = (care * (frailty * np.exp(0.5 * risk))[:, None] + drug) * np.clip(death[:, None] - _MONTH, 0, 1)
    cost += (np.floor(death)[:, None] == _MONTH) * rng.gamma(1.5, 9_000, (size, 1))
    cost[:, 0] += (arm == 2) * rng.gamma(6, 4_000, size)
    return death, cost


def observe(world: World, people: int, seed: object) -> dict:
    """A confounded and censored data set, as keywords for `ce.estimate`. People leave on any day, and at year's end."""
    rng = np.random.default_rng(seed)
    members = _members(world, people, rng)
    risk = world.risk(members)
    chances = softmax(np.array(world.popularity) + np.outer(risk, world.selection), axis=1)
    arm = (rng.random((people, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    death, cost = _lives(world, risk, arm, rng)

    last_month = np.log1p(np.pad(cost, ((0, 0), (1, 0)))[:, :-1] / 800)
    rate = 0.012 * np.exp((0.3 * (arm == 1) - 0.3 * risk)[:, None] + world.leaving_after_cost * last_month)
    waits = rng.exponential(1 / rate)
    end = np.where(waits < 1, _MONTH + waits, np.inf).min(axis=1)
    end = np.minimum(end, np.where(rng.random(people) < 0.1 + 0.1 * (members["age"] < 65), 12.0, np.inf))
    available = world.data_end * (1 - rng.random(people))
    end = np.minimum(end, available)
    members |= {"year": 2020 - available // 12} if world.entry_year else {}
    followed = np.minimum(np.minimum(death, end), MONTHS)

    person, month = np.nonzero(followed[:, None] > _MONTH)
    seen = np.where(death == followed, 1.0, 0.0)[person] + (death > followed)[person] * np.minimum(
        followed[person] - month, 1
    )
    periods = pl.DataFrame({"id": person, "start": month / 12, "cost": cost[person, month] * seen})
    outcomes = {"arm": arm, "years": followed / 12, "died": death == followed}
    total = np.bincount(person, periods["cost"].to_numpy())
    return {
        "frame": pl.DataFrame({"id": np.arange(people), **members, **outcomes, "cost": total}),
        "periods": periods if world.histories else None,
        "covariates": list(members),
        **{"id": "id", "arm": "arm", "reference": 0, "cost": "cost", "effect": "years", "event": "died"},
        **{"horizon": MONTHS / 12, "wtp": WTP},
    }


def truth(world: World, people: int = 1_000_000, arm: int = 1) -> dict:
    """The arm against arm 0, by giving the same people each."""
    rng = np.random.default_rng(0)
    members = _members(world, people, rng)
    risk = world.risk(members)
    lives = [_lives(world, risk, np.full(len(risk), each), np.random.default_rng(1)) for each in (0, arm)]
    years, costs = [np.minimum(death, MONTHS) / 12 for death, _ in lives], [cost.sum(axis=1) for _, cost in lives]
    nbs = []
    for wtp in WTP:
        theirs, ours = (np.sort(wtp * effect - cost) for effect, cost in zip(years, costs, strict=True))
        below = np.searchsorted(theirs, ours, "left") + np.searchsorted(theirs, ours, "right")
        nbs.append(float(below.mean() / 2 / len(theirs)))
    return {
        "delta_effect": float(np.mean(years[1] - years[0])),
        "delta_cost": float(np.mean(costs[1] - costs[0])),
        "nbs": nbs,
    }
