"""Tables 1 and 2 of the paper, and a harder scenario: bias, empirical SE, mean estimated SE and coverage of NBS."""

import argparse
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from harness import repeat, table
from scenarios import HARD, PAPER, hard, hard_truth, paper, paper_truth

import claims_ce as ce

REPLICATES = 300
# The paper's estimate and empirical SE, by scenario, censoring, N and WTP in the order of the loops below.
PUBLISHED = """
0.502 0.0265  0.501 0.0260  0.500 0.0120  0.500 0.0119  0.500 0.0261  0.500 0.0252  0.500 0.0122  0.500 0.0117
0.731 0.0242  0.771 0.0198  0.730 0.0097  0.771 0.0093  0.731 0.0242  0.771 0.0203  0.730 0.0110  0.771 0.0099
"""


def paper_run(scenario: int, censoring: int, size: int, bootstrapped: int, seed: int) -> np.ndarray:
    people = paper(size, scenario, censoring, [scenario, censoring, size, seed])
    results = ce.estimate(people, **PAPER, bootstrap=REPLICATES * (seed < bootstrapped), seed=seed, jobs=1)
    return results.ced.select("estimate", "se", "lower", "upper").to_numpy().T


def summary(runs: np.ndarray, true: float, bootstrapped: int) -> list[str]:
    estimate, (se, lower, upper) = runs[:, 0], runs[:bootstrapped, 1:].T
    covered = np.mean((lower <= true) & (true <= upper))
    return [f"{estimate.mean() - true:+.4f}", f"{estimate.std(ddof=1):.4f}", f"{se.mean():.4f}", f"{covered:.1%}"]


def paper_rows(data_sets: int, large_bootstrapped: int) -> Iterator[list[object]]:
    published = iter(np.array(PUBLISHED.split(), float).reshape(-1, 2))
    truths = {scenario: paper_truth(scenario, PAPER["wtp"])[0] for scenario in (1, 2)}
    for scenario, censoring, size in product((1, 2), (10, 25), (500, 5_000)):
        bootstrapped = large_bootstrapped * (2 if size == 500 else 1)
        runs = repeat(partial(paper_run, scenario, censoring, size, bootstrapped), data_sets)
        for index, (wtp, true) in enumerate(zip(PAPER["wtp"], truths[scenario], strict=True)):
            estimate, spread = next(published)
            theirs = [f"{estimate - true:+.3f}", f"{spread:.4f}"]
            yield [
                scenario,
                f"{censoring}%",
                size,
                wtp,
                f"{true:.4f}",
                *summary(runs[..., index], true, bootstrapped),
                *theirs,
            ]


def hard_run(bootstrapped: int, seed: int) -> np.ndarray:
    """Model of censoring, then (estimate, SE, lower, upper), then measure, arm and WTP."""
    people, periods = hard(5_000, [3, seed])
    choices = [
        {"periods": periods, "time_varying": ["recent"], "bootstrap": REPLICATES * (seed < bootstrapped)},
        {"bootstrap": 0},
        {"bootstrap": 0, "censoring_formula": "1"},
    ]
    found = []
    for choice in choices:
        results = ce.estimate(people, **HARD, **choice, seed=seed, jobs=1)
        found.append(results.ced.vstack(results.nmb).select("estimate", "se", "lower", "upper").to_numpy().T)
    return np.array(found)


def hard_rows(data_sets: int, bootstrapped: int) -> Iterator[list[object]]:
    truths = np.array([hard_truth(HARD["wtp"], arm) for arm in (1, 2)]).swapaxes(0, 1).ravel()
    runs = repeat(partial(hard_run, bootstrapped), data_sets)
    for index, (labels, true) in enumerate(zip(product(("NBS", "NMB"), (1, 2), HARD["wtp"]), truths, strict=True)):
        blind = [f"{runs[:, choice, 0, index].mean() - true:+.4f}" for choice in (1, 2)]
        yield [*labels, f"{true:.4f}", *summary(runs[:, 0, :, index], true, bootstrapped), *blind]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=1_000)
    parser.add_argument(
        "--bootstrapped", type=int, default=200, help="how many get a bootstrap at N = 5,000; twice as many at 500"
    )
    options = parser.parse_args()
    ours = ["truth", "bias", "empirical SE", "mean SE", "coverage"]
    table(
        ["scenario", "censored", "N", "λ", *ours, "paper's bias", "paper's empirical SE"],
        paper_rows(options.data_sets, options.bootstrapped),
    )
    table(
        ["measure", "arm", "λ", *ours, "bias, fixed covariates only", "bias, no covariates"],
        hard_rows(options.data_sets // 2, options.bootstrapped),
    )
