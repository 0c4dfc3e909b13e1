"""Bias and coverage with informative stopping, repeated entries, clusters, and the matched and overlap targets."""

import argparse
import logging
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from harness import repeat, table
from scipy.special import expit

import claims_ce as ce
from claims_ce.demo import new_user, write_demo

logging.disable(logging.WARNING)
WTP = 100_000
ROLES = {"arm": "arm", "reference": 0, "cost": "cost", "effect": "time", "event": "died", "horizon": 1.0}
STOPPING = ("cost", "stroke_free", "nbs", "stroke", "admissions", "cost_inpatient")
MEASURES = ("cost", "effect", "nbs")


def limits(results: ce.Results, names: tuple[str, ...]) -> np.ndarray:
    """Measure by (estimate, lower, upper)."""
    found = new_user.differences(results)
    return np.array([list(found[name].values()) for name in names], float)


def stopping_results(size: int, seed: int) -> ce.Results:
    """The new-user demo, from its claims. A run that fails a diagnostic counts like any other."""
    with tempfile.TemporaryDirectory() as folder:
        study, _ = write_demo(Path(folder), size, 1_000 + seed, "new-user")
        changes = {"analysis.seed": seed, "analysis.wtp": [WTP], "resources.threads": 1}
        try:
            return ce.run(study, Path(folder) / "results.duckdb", overrides=changes)
        except ce.DiagnosticError as failure:
            return failure.results


def stopping_run(size: int, seed: int) -> list[np.ndarray]:
    results = stopping_results(size, seed)
    usual = new_user.ignoring_why_people_stop(results.frame, results.periods, WTP)
    return [limits(results, STOPPING), limits(usual, STOPPING)]


def grouped(world: str, seed: object, arm: int | None = None, scale: int = 1) -> pl.DataFrame:
    """Rows that share a hidden level of cost and risk, and a leaning to one arm, with the others of their group."""
    rng = np.random.default_rng(seed)
    groups, mean_size = {
        "entries": (1_200, 2.5),
        "hospitals": (60, 50),
        "few_hospitals": (20, 150),
        "whole_hospitals": (30, 100),
    }[world]
    sizes = 1 + rng.negative_binomial(3, 3 / (2 + mean_size), groups * scale)
    group = np.repeat(np.arange(len(sizes)), sizes)
    level, gain, leaning = rng.normal(size=(3, len(sizes)))[:, group]
    level *= 0.8 if world == "entries" else 0.3
    x = rng.normal(size=len(group))
    given = rng.random(len(group)) < expit(0.7 * x + 1.2 * leaning)
    given = (group % 2 == 1 if world == "whole_hospitals" else given) if arm is None else np.full(len(group), arm)
    lived = rng.exponential(3 * np.exp(-0.4 * x - level + 0.3 * given))
    lost = rng.exponential(4 * np.exp(0.3 * x)) if arm is None else np.inf
    time = np.minimum(np.minimum(lived, lost), 1.0)
    cost = rng.gamma(2, 4_000 * np.exp(0.3 * x + level + (0.2 + 0.15 * gain) * given))
    frame = {"group": group, "x": x, "arm": 1 * given, "time": time, "died": time == lived, "cost": cost}
    return pl.DataFrame(frame)


def varied(seed: object, arm: int | None = None, size: int = 3_000) -> pl.DataFrame:
    """The arms overlap poorly, and the treatment does the most where it is given the most."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, size))
    chance = expit(-0.8 + 1.8 * x + 0.5 * z)
    given = rng.random(size) < chance if arm is None else np.full(size, arm)
    lived = rng.exponential(3 * np.exp(-0.4 * x + (0.3 + 0.3 * x) * given))
    lost = rng.exponential(4 * np.exp(0.3 * z)) if arm is None else np.inf
    time = np.minimum(np.minimum(lived, lost), 1.0)
    cost = rng.gamma(3, 2_000 * np.exp(0.3 * x + 0.2 * z + (0.3 + 0.4 * x) * given))
    frame = {"x": x, "z": z, "arm": 1 * given, "time": time, "died": time == lived, "cost": cost}
    tilts = {"matched": np.minimum(chance, 1 - chance), "overlap": chance * (1 - chance)}
    return pl.DataFrame(frame | tilts)


def estimated(frame: pl.DataFrame, **settings: object) -> np.ndarray:
    results = ce.estimate(frame, **ROLES, wtp=[WTP], jobs=1, **settings)
    gains = [[results.increments[f"delta_{name}{end}"][0] for end in ("", "_lower", "_upper")] for name in MEASURES[:2]]
    return np.array([*gains, results.ced.select("estimate", "lower", "upper").row(0)], float)


def true_values(arms: list[pl.DataFrame], weights: np.ndarray | None = None) -> np.ndarray:
    weights = np.ones(arms[0].height) if weights is None else weights
    weights = weights / weights.sum()
    theirs, ours = ((WTP * each["time"] - each["cost"]).to_numpy() for each in arms)
    order = np.argsort(theirs)
    below = np.append(0, weights[order].cumsum())[np.searchsorted(theirs[order], ours)]
    return np.array(
        [*((arms[1][name] - arms[0][name]).to_numpy() @ weights for name in ("cost", "time")), below @ weights]
    )


def grouped_run(world: str, method: str, seed: int) -> list[np.ndarray]:
    frame, settings = grouped(world, [1, seed]), {"covariates": ["x"], "seed": seed, "method": method}
    settings |= {"bootstrap": 200} if method != "augmented" else {}
    return [estimated(frame, **settings, cluster="group"), estimated(frame, **settings | {"method": "augmented"})]


def target_run(target: str, seed: int) -> np.ndarray:
    return estimated(varied([2, seed]), covariates=["x", "z"], target=target, seed=seed)


def bias(runs: np.ndarray, true: np.ndarray, spread: np.ndarray | None = None) -> list[str]:
    spread = runs[..., 0].std(axis=0, ddof=1) if spread is None else spread
    return [f"{value:+.2f}" for value in (runs[..., 0].mean(axis=0) - true) / spread]


def coverage(runs: np.ndarray, true: np.ndarray) -> list[str]:
    return [f"{100 * value:.1f}" for value in ((runs[..., 1] <= true) & (true <= runs[..., 2])).mean(axis=0)]


def stopping_rows(size: int, data_sets: int) -> Iterator[list[str]]:
    found = new_user.truth(new_user.simulate(2_000_000, np.random.default_rng(0)), WTP)
    true, runs = np.array([found[name] for name in STOPPING]), repeat(partial(stopping_run, size), data_sets)
    ours, usual = runs[:, 0], runs[:, 1]
    spread = ours[..., 0].std(axis=0, ddof=1)
    columns = (true, spread), (bias(ours, true), coverage(ours, true), bias(usual, true))
    for place, name in enumerate(STOPPING):
        yield [f"`{name}`", *(f"{each[place]:,.4g}" for each in columns[0]), *(each[place] for each in columns[1])]


def grouped_rows(data_sets: int) -> Iterator[list[str]]:
    worlds = [(world, "augmented") for world in ("entries", "hospitals", "few_hospitals", "whole_hospitals")]
    for world, method in [*worlds, ("hospitals", "weighting")]:
        true = true_values([grouped(world, 0, arm, 1_500) for arm in (0, 1)])
        ours, unclustered = np.moveaxis(repeat(partial(grouped_run, world, method), data_sets), 1, 0)
        yield [
            f"`{world}`",
            method,
            *map(", ".join, (bias(ours, true), coverage(ours, true), coverage(unclustered, true))),
        ]


def target_rows(data_sets: int) -> Iterator[list[str]]:
    arms = [varied(0, arm, 4_000_000) for arm in (0, 1)]
    for target in ("matched", "overlap"):
        true, runs = true_values(arms, arms[0][target].to_numpy()), repeat(partial(target_run, target), data_sets)
        yield [f"`{target}`", *map(", ".join, (bias(runs, true), coverage(runs, true)))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=300)
    parser.add_argument("--people", type=int, default=5_000, help="in a data set with stopping")
    parser.add_argument("--only", choices=["stopping", "clusters", "targets"], action="append")
    options = parser.parse_args()
    figures, count = ["bias over SD", "coverage, %"], options.data_sets
    parts = {
        "stopping": (
            ["measure", "truth", "SD", *figures, "unweighted: bias over SD"],
            stopping_rows(options.people, count),
        ),
        "clusters": (["world", "method", *figures, "coverage with no `cluster`"], grouped_rows(count)),
        "targets": (["target", *figures], target_rows(count)),
    }
    print(f"A cell with three figures has {', '.join(MEASURES)}.")
    for part in options.only or parts:
        table(*parts[part])
