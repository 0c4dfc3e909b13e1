"""The default method in worlds where the paper's models are wrong, and whether standardization's check notices.

Five of the worlds are in lives.py. Seven more come from an independent simulator, which the repository does not hold,
and are left out where it is absent.
"""

import argparse
import logging
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import ModuleType, SimpleNamespace

import lives
import numpy as np
import polars as pl
from harness import repeat, table
from scenarios import CURVED, PAPER, RIGHT_OUTCOMES, WORKLOAD, curved, paper, truth, workload

import claims_ce as ce

sys.path.append(str(Path(__file__).parents[2] / "shared"))
try:
    import worlds
except ModuleNotFoundError:
    worlds = SimpleNamespace(WORLDS={})

logging.disable(logging.WARNING)
SIZE, WTP, HORIZON = 5_000, 50_000, 120
MEASURES = ("extra effect", "extra cost", "NBS")
SMALL_WORLDS = [name for name in worlds.WORLDS if name == "commercial"]
CHECKS = ["net_benefit_fit", "nbs_fit"]


def home(name: str) -> ModuleType:
    return worlds if name in worlds.WORLDS else lives


def true_values(name: str) -> np.ndarray:
    """Compared arm by measure."""
    world = home(name).WORLDS[name]
    arms = [{"arm": arm} for arm in range(1, len(world.selection))] if home(name) is lives else [{}]
    found = [home(name).truth(world, 1_500_000, **arm) for arm in arms]
    return np.array([(each["delta_effect"], each["delta_cost"], each["nbs"][0]) for each in found])


def measures(results: ce.Results, wtp: float) -> np.ndarray:
    """Compared arm by measure by (estimate, lower, upper)."""
    rows = results.increments.hstack(results.ced.filter(wtp=wtp).select("estimate", "lower", "upper"))
    names = [f"{name}{end}" for name in ("delta_effect", "delta_cost") for end in ("", "_lower", "_upper")]
    return rows.select(*names, "estimate", "lower", "upper").to_numpy().reshape(-1, 3, 3)


def world_run(name: str, size: int, seed: int) -> np.ndarray:
    return measures(ce.estimate(**home(name).observe(home(name).WORLDS[name], size, seed), seed=seed), WTP)


def summary(runs: np.ndarray, true: np.ndarray) -> list[str]:
    estimates, lower, upper = np.moveaxis(runs, -1, 0)
    spread, covered = estimates.std(axis=0, ddof=1), ((lower <= true) & (true <= upper)).mean(axis=0)
    return [
        ", ".join(f"{value:+.2f}" for value in (estimates.mean(axis=0) - true) / spread),
        "; ".join(f"{value:,.0f}" if value > 100 else f"{value:.3g}" for value in spread),
        ", ".join(f"{100 * value:.1f}" for value in covered),
    ]


def world_rows(names: list[str], size: int, data_sets: int) -> Iterator[list[str]]:
    for name in names:
        runs, true = repeat(partial(world_run, name, size), data_sets), true_values(name)
        for arm in range(len(true)):
            yield [f"`{name}`" + f", arm {arm + 1}" * (len(true) > 1), *summary(runs[:, arm], true[arm])]


def cut_off(people: pl.DataFrame) -> pl.DataFrame:
    return people.with_columns(died=pl.col("died") & (pl.col("time") <= HORIZON), time=pl.col("time").clip(0, HORIZON))


def paper_with_horizon(size: int, seed: object, arm: int | None = None) -> pl.DataFrame:
    """Scenario 2, with cost following the time alive up to the horizon, so that the paper's models stay true."""
    people = cut_off(paper(size, 2, 25, seed, arm))
    level = 4.2 + 0.002 * people["time"].to_numpy() + 0.1 * people["a"].to_numpy()
    return people.with_columns(y=np.exp(np.random.default_rng([9, *np.ravel(seed)]).normal(level, 0.4)))


def price_run(seed: int) -> list[np.ndarray]:
    people, shared = (
        paper_with_horizon(SIZE, [8, seed]),
        {"horizon": HORIZON, "bootstrap": 200, "seed": seed, "jobs": 1},
    )
    plain = {name: PAPER[name] for name in ("arm", "reference", "cost", "effect", "event", "covariates", "wtp")}
    return [measures(ce.estimate(people, **settings, **shared), 2)[0] for settings in (PAPER, plain)]


def price_rows(data_sets: int) -> Iterator[list[str]]:
    nbs, nmb = truth(lambda arm: paper_with_horizon(4_000_000, [0, arm], arm), [0, 2])
    runs, true = repeat(price_run, data_sets), np.array([(nmb[1] - nmb[0]) / 2, -nmb[0], nbs[1]])
    for place, method in enumerate(("standardization", "augmented")):
        ratio = runs[:, place, :, 0].std(axis=0) / runs[:, 0, :, 0].std(axis=0)
        yield [method, *summary(runs[:, place], true), ", ".join(f"{value:.2f}" for value in ratio)]


TRUE_MODELS = {
    "Scenario 2, N = 5,000": lambda seed: {"frame": paper(SIZE, 2, 25, seed), **PAPER},
    "Scenario 2, N = 500": lambda seed: {"frame": paper(500, 2, 25, seed), **PAPER},
    "Scenario 2 with a horizon": lambda seed: {"frame": paper_with_horizon(SIZE, seed), **PAPER, "horizon": HORIZON},
    "`curved`, with its true formulas": lambda seed: {"frame": curved(SIZE, seed), **CURVED, **RIGHT_OUTCOMES},
    "the work of `speed.py`": lambda seed: {"frame": workload(SIZE, seed), **WORKLOAD},
}


def check_run(name: str, seed: int) -> tuple[float, bool, bool]:
    """NBS, whether either check warns or fails, and whether one fails."""
    keywords = TRUE_MODELS[name](seed) if name in TRUE_MODELS else worlds.observe(worlds.WORLDS[name], SIZE, seed)
    results = ce.estimate(**keywords | {"method": "standardization"}, bootstrap=0, seed=seed)
    statuses = set(results.diagnostics.filter(pl.col("name").is_in(CHECKS))["status"])
    return results.ced["estimate"][0], statuses != {"pass"}, "fail" in statuses


def check_rows(data_sets: int) -> Iterator[list[object]]:
    for name in worlds.WORLDS:
        nbs, flagged, failed = repeat(partial(check_run, name), data_sets // 3).T
        off = np.abs(nbs - true_values(name)[0, 2]) > 2 * nbs.std(ddof=1)
        yield [f"`{name}`", f"{off.sum()} of {len(off)}", f"{flagged[off].mean():.0%}", f"{failed[off].mean():.0%}"]
    for name in TRUE_MODELS:
        _, flagged, failed = repeat(partial(check_run, name), data_sets).T
        yield [name, f"all {data_sets}", f"{flagged.mean():.1%}", f"{failed.mean():.1%}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=300)
    parser.add_argument("--only", choices=["worlds", "small", "price", "check"], action="append")
    options = parser.parse_args()
    figures, count = ["bias over SD", "SD", "coverage, %"], options.data_sets
    parts = {
        "worlds": (["world", *figures], world_rows([*worlds.WORLDS, *lives.WORLDS], SIZE, count)),
        "small": (["world, at N = 300", *figures], world_rows(SMALL_WORLDS, 300, count)),
        "price": (["method", *figures, "SD over standardization's"], price_rows(count)),
        "check": (["data", "data sets", "warns or fails", "fails"], check_rows(count)),
    }
    print(f"Each cell has {', '.join(MEASURES)}.")
    for part in options.only or parts:
        table(*parts[part])
