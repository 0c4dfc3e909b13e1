"""Bias and coverage of a lifetime, of a break-even price and of a budget, and the time that they take."""

import argparse
import logging
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from harness import repeat, table, timed
from lifetime_worlds import PRICED, STUDY, WORLDS, WTP, World
from strategies import results_of

import claims_ce as ce
from claims_ce.flow.local import Local
from claims_ce.flow.pipeline import estimates_of
from claims_ce.study import load_study

LIFETIME = {"effect_years": "life"}
_OF_A_LIFETIME = ("delta_effect", "delta_cost", "nmb", "nbs", "mean_effect", "mean_cost")
_PRICED_WORLD = World(excess=0.15, cuts=(0.0, 0.5))


def lifetime_limits(world: World, seed: int) -> list[tuple[float, ...]]:
    logging.disable(logging.WARNING)
    results = ce.estimate(**world.table(4_000, seed), lifetime=LIFETIME, bootstrap=400)
    row = (
        results.summary().row(0, named=True) | results.pairs.row(0, named=True) | results.increments.row(0, named=True)
    )
    row |= results.arms.row(0, named=True)
    return [(row[name], row[f"{name}_lower"], row[f"{name}_upper"]) for name in _OF_A_LIFETIME]


def price_limits(seed: int) -> list[tuple[float, ...]]:
    results = results_of(STUDY | PRICED, _PRICED_WORLD.claims(2_000, seed), **{"analysis.wtp": [WTP]})
    rows = results.break_even.select("times", "lower", "upper").fill_null(0).rows()
    return rows + results.budget.select("extra_cost", "lower", "upper").rows()


def summed_up(found: np.ndarray, truth: list[float]) -> Iterator[str]:
    """Yield each measure's bias in SDs and its coverage, from its estimates and limits by data set."""
    for (estimate, lower, upper), true in zip(found.transpose(1, 2, 0), truth, strict=True):
        yield f"{(estimate.mean() - true) / estimate.std():+.2f}, {np.mean((lower <= true) & (true <= upper)):.0%}"


def lifetimes(count: int) -> Iterator[list[str]]:
    for name, world in WORLDS.items():
        truth, found = world.truth(), repeat(partial(lifetime_limits, world), count)
        errors = found[:, _OF_A_LIFETIME.index("nmb"), 0] - truth["nmb"]
        yield [name, *summed_up(found, [truth[each] for each in _OF_A_LIFETIME]), f"{np.sqrt(np.mean(errors**2)):,.0f}"]


def seconds(study: dict[str, Any], source: Any) -> tuple[float, float]:
    """Return the best of three times of the estimate alone, and of a whole run."""
    cohort, loaded = ce.build_cohort(study, source=source), load_study(study, given=source)
    with Local() as engine:
        estimate = min(timed(estimates_of, cohort, loaded, engine, False) for _ in range(3))
    return estimate, min(timed(results_of, study, source) for _ in range(3))


def times() -> Iterator[list[str]]:
    logging.disable(logging.WARNING)
    for size in (10_000, 100_000):
        source = _PRICED_WORLD.claims(size, 0)
        plain, *others = (seconds(STUDY | keys, source) for keys in ({}, PRICED, {"lifetime": LIFETIME}))
        for place, name in enumerate(("the estimate", "a whole run")):
            yield [f"{size:,}", name, f"{plain[place]:.1f}", *(f"{each[place] / plain[place]:.2f}" for each in others)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("lifetime", "prices", "speed"))
    parser.add_argument("--sets", type=int, default=200)
    options = parser.parse_args()
    if options.part == "lifetime":
        measures = ["extra QALYs", "extra cost", "NMB", "NBS", "reference's QALYs", "reference's cost"]
        table(["the drug", *measures, "RMSE of NMB"], lifetimes(options.sets))
    elif options.part == "prices":
        names, true = ["break_even", "budget 1", "budget 2", "budget 3"], _PRICED_WORLD.truth(600_000)
        table(names, [list(summed_up(repeat(price_limits, options.sets), [true[name] for name in names]))])
    else:
        table(["people", "time of", "plain, s", "with prices and a budget", "with a lifetime"], times())
