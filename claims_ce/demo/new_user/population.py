"""Simulate people who start an anticoagulant, and their first twelve months of 30 days."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit

from claims_ce.estimation.inputs.data import Array
from claims_ce.study.sections import DAYS_IN_YEAR

MONTH, MONTHS = 30, 12
PRICES = np.array([20.0, 330.0])  # of a month of the old and of the new drug
MONTH_STARTS = MONTH * np.arange(MONTHS)


def simulate(size: int, generator: np.random.Generator) -> pl.DataFrame:
    """Return `size` members of the cohort, then others. No claim shows `frailty`, and it does not sway the drug."""
    fails = [""] * size + ["earlier use"] * (size // 8) + ["no fibrillation"] * (size // 20)
    count = len(fails)
    frailty = generator.normal(0, 0.9, count)
    people = pl.DataFrame(
        {
            "fails": fails,
            "age": np.minimum(65 + generator.gamma(2.5, 4.5, count), 99).astype(int),
            "female": generator.random(count) < 0.5,
            "heart_failure": generator.random(count) < 0.3,
            "diabetes": generator.random(count) < 0.3,
            "admitted": generator.random(count) < expit(-1.5 + 0.4 * frailty),
            "frailty": frailty,
        }
    )
    return people.with_columns(new=generator.random(count) < expit(0.5 - 1.1 * _known_risk(people)))


def _known_risk(people: pl.DataFrame) -> Array:
    risk = 0.035 * (pl.col("age") - 76) + 0.4 * pl.col("heart_failure") + 0.2 * pl.col("diabetes")
    return people.select(risk + 0.4 * pl.col("admitted")).to_series().to_numpy()


@dataclass(frozen=True)
class Year:
    """Each array but `death` is person by month. Days count from the first fill; nothing happens after a death."""

    death: Array
    visit_day: Array
    visit_cost: Array
    stay_day: Array
    stay_cost: Array  # 0 if there is none
    stroke: Array  # whether the stay is for a stroke
    leaves: Array  # whether the person would not refill at the month's start


def year_of(people: pl.DataFrame, new: Array, generator: np.random.Generator) -> Year:
    shape, new = (people.height, MONTHS), new[:, None]
    risk = (_known_risk(people) + people["frailty"].to_numpy())[:, None]
    death = np.floor(generator.exponential(DAYS_IN_YEAR / (0.04 * np.exp(0.7 * risk - 0.15 * new))))
    visit_day, stay_day = (MONTH_STARTS + generator.integers(0, MONTH, shape) for _ in range(2))
    visit_cost = np.round(generator.gamma(2, 150 * np.exp(0.7 * risk), shape), 2) * (visit_day <= death)
    stroke = (generator.random(shape) < 0.005 * np.exp(0.7 * risk - 0.5 * new)) & (stay_day <= death)
    admitted = stroke | ((generator.random(shape) < expit(-3.6 + 0.8 * risk - 0.2 * new)) & (stay_day <= death))
    stay_cost = np.round(admitted * generator.gamma(3, np.where(stroke, 5_000, 2_500)), 2)
    # The old drug is left after a bad month. The new one is mostly left for its price, at any time.
    trouble = 0.7 * np.log1p((visit_cost + stay_cost) / 300) + 1.0 * admitted
    chances = expit(np.where(new, -3.2 + 0.15 * trouble, -3.7 + trouble))
    leaves = np.pad(generator.random(shape) < chances, ((0, 0), (1, 0)))[:, :-1]
    return Year(death[:, 0], visit_day, visit_cost, stay_day, stay_cost, stroke, leaves)


def switches(shape: tuple[int, ...], generator: np.random.Generator) -> Array:
    """Return whether leaving in a month would be for the other drug."""
    return generator.random(shape) < 0.3


def truth(people: pl.DataFrame, wtp: float) -> dict[str, float]:
    """Return the effects of the new drug against the old if everyone stayed on it, from 400,000 copies on each.

    Someone who would switch refills instead. Someone who would stop refills on the last day of their grace.
    """
    members = people.filter(fails="")
    copies, found = pl.concat([members] * math.ceil(400_000 / members.height)), []
    for new in (0, 1):
        generator = np.random.default_rng(0)
        year = year_of(copies, np.full(copies.height, new), generator)
        skipped = year.leaves & ~switches(year.leaves.shape, generator)
        for month in range(1, MONTHS):
            skipped[:, month] &= ~skipped[:, month - 1]
        drug = PRICES[new] * (~skipped & (year.death[:, None] >= MONTH_STARTS))
        first_stroke = np.where(year.stroke, year.stay_day, np.inf).min(axis=1)
        found.append(
            {
                "stroke_free": np.minimum(np.minimum(first_stroke, year.death) + 1, MONTH * MONTHS) / DAYS_IN_YEAR,
                "stroke": year.stroke.any(axis=1),
                "admissions": (year.stay_cost > 0).sum(axis=1),
                "cost_inpatient": year.stay_cost.sum(axis=1),
                "cost": (year.visit_cost + year.stay_cost + drug).sum(axis=1),
            }
        )
    on_old, on_new = (np.sort(wtp * each["stroke_free"] - each["cost"]) for each in found)
    below = np.searchsorted(on_old, on_new, "left") + np.searchsorted(on_old, on_new, "right")
    true = {name: float(found[1][name].mean() - found[0][name].mean()) for name in found[0]}
    return true | {"nbs": float(below.mean() / 2 / len(on_old)), "nmb": float(on_new.mean() - on_old.mean())}
