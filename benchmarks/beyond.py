"""The further analyses against known truth, at N = 5,000: double robustness, subgroups, bands and the bias analysis."""

import argparse
from functools import partial
from itertools import product

import numpy as np
from harness import repeat, table
from scenarios import (
    CONFOUNDED,
    CONFOUNDER,
    CURVED,
    PAPER,
    RIGHT_OUTCOMES,
    RIGHT_PROPENSITY,
    confounded,
    curved,
    paper,
    paper_truth,
    truth,
)

import claims_ce as ce

SIZE, MANY = 5_000, 4_000_000
MODELS = {
    "both right": RIGHT_OUTCOMES | RIGHT_PROPENSITY,
    "outcomes wrong": RIGHT_PROPENSITY,
    "propensity wrong": RIGHT_OUTCOMES,
}
METHODS = ("standardization", "weighting", "doubly_robust")
GRID = [0.0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 20]


def robustness_run(seed: int) -> list[list[float]]:
    people, found = curved(SIZE, [4, seed]), []
    for formulas, method in product(MODELS.values(), METHODS):
        results = ce.estimate(people, **CURVED, **formulas, method=method, bootstrap=0, seed=seed, draws=1_024)
        found.append([*results.ced["estimate"], *results.nmb["estimate"]])
    return found


def subgroup_run(truths: np.ndarray, seed: int) -> np.ndarray:
    results = ce.estimate(
        curved(SIZE, [5, seed]), **CURVED, **RIGHT_OUTCOMES, subgroups="l2", bootstrap=300, seed=seed, jobs=1
    )
    tables = (results.subgroups, results.subgroup_differences)
    lower, upper = (
        np.vstack([each.select(f"nbs_{end}", f"nmb_{end}") for each in tables]) for end in ("lower", "upper")
    )
    return (lower <= truths) & (truths <= upper)


def band_run(truths: np.ndarray, seed: int) -> list[bool]:
    results = ce.estimate(paper(SIZE, 2, 25, [6, seed]), **PAPER | {"wtp": GRID}, bootstrap=300, seed=seed, jobs=1)
    return [
        bool(((limits[f"{name}_lower"].to_numpy() <= true) & (true <= limits[f"{name}_upper"].to_numpy())).all())
        for limits in (results.bands, results.pairs)
        for name, true in zip(("nbs", "nmb"), truths, strict=True)
    ]


def confounder_run(seed: int) -> list[np.ndarray]:
    results = ce.estimate(confounded(SIZE, [7, seed]), **CONFOUNDED, confounder=CONFOUNDER, bootstrap=0, seed=seed)
    return [each.select("nbs", "nmb").to_numpy().T.ravel() for each in (results.pairs, results.bias_analysis)]


def main(data_sets: int) -> None:
    columns = [f"{name} at λ = {wtp}" for name, wtp in product(("NBS", "NMB"), CURVED["wtp"])]

    def biases(runs: np.ndarray, true: np.ndarray) -> list[list[str]]:
        return [
            [f"{value:+.4f}" for value in row[:2]] + [f"{value:+.2f}" for value in row[2:]]
            for row in runs.mean(axis=0) - true.ravel()
        ]

    true = np.array(truth(lambda arm: curved(MANY, 0, arm), CURVED["wtp"]))
    rows = zip(product(MODELS, METHODS), biases(repeat(robustness_run, data_sets), true), strict=True)
    table(["models", "bias of", *columns], ([*labels, *row] for labels, row in rows))

    true = np.array(truth(lambda arm: confounded(MANY, 0, arm), CONFOUNDED["wtp"]))
    rows = zip(
        ("ignoring the confounder", "bias analysis"), biases(repeat(confounder_run, data_sets // 2), true), strict=True
    )
    table(["bias of", *columns], ([label, *row] for label, row in rows))

    bootstrapped = data_sets * 2 // 3
    levels = [
        np.transpose(truth(lambda arm, l2=l2: curved(MANY, 0, arm).filter(l2=l2), CURVED["wtp"])) for l2 in (0, 1)
    ]
    covered = repeat(partial(subgroup_run, np.vstack([*levels, levels[1] - levels[0]])), bootstrapped).mean(axis=0)
    rows = zip(("level 0", "level 1", "their difference"), covered.reshape(3, 2, 2), strict=True)
    table(["coverage in", *columns], ([label, *(f"{share:.1%}" for share in row.T.ravel())] for label, row in rows))

    covered = repeat(partial(band_run, np.array(paper_truth(2, GRID))), bootstrapped).mean(axis=0).reshape(2, 2)
    rows = zip(("simultaneous band", "pointwise intervals"), covered, strict=True)
    table(["whole curve inside", "CED", "NMB"], ([label, *(f"{share:.1%}" for share in row)] for label, row in rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=300)
    main(parser.parse_args().data_sets)
