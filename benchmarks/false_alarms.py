"""How often a diagnostic fails a run in the worlds of robustness.py and designs.py, where the default is right."""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import designs
import lives
import robustness
from harness import repeat, table
from robustness import worlds
from scenarios import PAPER

import claims_ce as ce

NO_REPLICATES = {"bootstrap": 0}  # No diagnostic that can fail these runs depends on them.


def of_world(name: str, size: int, seed: int) -> ce.Results:
    home = robustness.home(name)
    return ce.estimate(**home.observe(home.WORLDS[name], size, seed), **NO_REPLICATES)


def of_paper(seed: int) -> ce.Results:
    roles = {name: PAPER[name] for name in ("arm", "reference", "cost", "effect", "event", "covariates", "wtp")}
    people = robustness.paper_with_horizon(robustness.SIZE, [8, seed])
    return ce.estimate(people, **roles, horizon=robustness.HORIZON, **NO_REPLICATES)


def of_groups(world: str, seed: int) -> ce.Results:
    people = designs.grouped(world, [1, seed])
    return ce.estimate(people, **designs.ROLES, covariates=["x"], cluster="group", **NO_REPLICATES)


def of_target(target: str, seed: int) -> ce.Results:
    people = designs.varied([2, seed])
    return ce.estimate(people, **designs.ROLES, covariates=["x", "z"], target=target, **NO_REPLICATES)


RUNS: dict[str, Callable[[int], ce.Results]] = {
    **{name: partial(of_world, name, robustness.SIZE) for name in (*worlds.WORLDS, *lives.WORLDS)},
    **{f"{name}, N = 300": partial(of_world, name, 300) for name in robustness.SMALL_WORLDS},
    "scenario 2": of_paper,
    **{name: partial(of_groups, name) for name in ("entries", "hospitals", "few_hospitals", "whole_hospitals")},
    **{name: partial(of_target, name) for name in ("matched", "overlap")},
    "stopping": partial(designs.stopping_results, 5_000),
}


def doubts(name: str, seed: int) -> list[str]:
    """The diagnostics that fail, and those that warn, each as one text."""
    diagnostics = RUNS[name](seed).diagnostics
    return [" ".join(diagnostics.filter(status=status)["name"]) for status in ("fail", "warn")]


def rows(names: list[str], data_sets: int) -> Iterator[list[str]]:
    for name in names:
        cells = [name]
        for texts in repeat(partial(doubts, name), data_sets).T:
            causes = Counter(cause for text in texts for cause in text.split())
            listed = ", ".join(f"`{cause}` {count}" for cause, count in causes.most_common())
            cells += [f"{(texts != '').mean():.1%}", listed]
        yield cells


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=300)
    parser.add_argument("--only", choices=list(RUNS), action="append")
    options = parser.parse_args()
    table(["world", "fail", "by", "warn", "by"], rows(options.only or list(RUNS), options.data_sets))
