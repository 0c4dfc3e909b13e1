"""`kind = "auto"` and negative controls on the claims of frail_claims.py, from the claims to the estimates."""

import argparse
import logging
import tempfile
from functools import partial
from pathlib import Path

from frail_claims import AUTO, CONTROL_OUTCOMES, STUDY, USUAL, World, claims, truth
from harness import alone, repeat, table, timed

import claims_ce as ce
from claims_ce.flow.local import Local
from claims_ce.flow.pipeline import estimates_of
from claims_ce.study import load_study

WORLDS = {
    "frailty is a sum of codes that go together": World("summed"),
    "frailty is a sum of independent codes": World("independent"),
    "the codes are only signs of it": World("latent", on_arm=0.12),
    "nothing is hidden": World("summed", on_arm=0),
}
TRUE_CODES = USUAL | {"true_codes": {"kind": "column"}}


def estimates(source: dict, *covariates: dict, **changes: dict) -> list[dict]:  # type: ignore[type-arg]
    """The tables under each of these sets of covariates, from one cohort."""
    logging.disable()
    study = STUDY | changes | {"resources": {"threads": 1}}
    cohort = ce.build_cohort(
        study | {"covariates": {k: v for each in covariates for k, v in each.items()}}, source=source
    )
    studies = [load_study(study | {"covariates": each}, given=source) for each in covariates]
    return [estimates_of(cohort, each, Local(), False) for each in studies]


def adjusted(world: World, first: int, seed: int) -> list[list[tuple[float, ...]]]:
    """Covariates by (extra cost, NBS) by (estimate, lower, upper)."""
    return [
        [each["increments"].select("^delta_cost.*$").row(0), each["ced"].select("estimate", "lower", "upper").row(0)]
        for each in estimates(
            claims(world, 20_000, first + seed), USUAL, AUTO, *[TRUE_CODES] * (world.form == "latent")
        )
    ]


def bias(count: int, first: int, only: str) -> None:
    rows = []
    for name, world in ((name, world) for name, world in WORLDS.items() if only in name):
        found, true = repeat(partial(adjusted, world, first), count), truth(world)
        errors, spread = found[..., 0].mean(axis=0) - true, found[..., 0].std(axis=0, ddof=1)
        covers = ((found[..., 1] <= true) & (true <= found[..., 2])).mean(axis=0)
        for column, measure in enumerate(("extra cost", "NBS")):
            usual, auto, *best = errors[:, column]
            figures = [f"{usual / spread[0, column]:.1f}", f"{auto / spread[1, column]:.2f}"]
            oracle = "".join(f" ({1 - each / usual:.0%} by the true codes)" for each in best)
            figures.append(f"{1 - auto / usual:.0%}{oracle}" if world.on_arm else "")
            rows.append(
                [name, measure, *figures, f"{covers[1, column]:.0%}", f"{spread[1, column] / spread[0, column]:.2f}"]
            )
    table(["world", "measure", "bias without, SD", "bias with, SD", "removed", "coverage", "SD ratio"], rows)


def controlled(world: World, first: int, seed: int) -> tuple[float, bool]:
    [tables] = estimates(claims(world, 5_000, first + seed), USUAL, outcomes=CONTROL_OUTCOMES)
    status = tables["diagnostics"].filter(name="negative_controls")["status"].item()
    return tables["increments"]["delta_cost"][0], status == "warn"


def controls(count: int, first: int) -> None:
    rows = []
    for on_arm, on_controls in ((0.0, 0.4), (0.22, 0.4), (0.33, 0.4), (0.33, 0.2)):
        world = World("latent", on_arm, 300, on_controls)
        cost, fired = repeat(partial(controlled, world, first), count * (1 if on_arm else 4)).T
        rows.append(
            [f"{(cost.mean() - truth(world)[0]) / cost.std():.1f}", on_controls, len(cost), f"{fired.mean():.1%}"]
        )
    table(["bias of cost, SD", "frailty's log ratio on a control", "data sets", "warned"], rows)


def write(folder: Path) -> None:
    for name, frame in claims(World(codes=20_000), 200_000, 0).items():
        frame.write_parquet(folder / f"{name}.parquet")


def run(folder: Path, covariates: dict) -> float:  # type: ignore[type-arg]
    study = {key: value for key, value in STUDY.items() if key != "analysis"}
    return timed(
        ce.run, study | {"covariates": covariates, "source": {"path": folder / "claims"}}, folder / "db", force=True
    )


def size() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "claims").mkdir()
        alone(write, Path(scratch) / "claims")
        (usual, _), (auto, peak) = (alone(run, Path(scratch), each) for each in (USUAL, AUTO))
        terms = ce.load(Path(scratch) / "db").code_balance.height
    figures = [f"{terms:,}", f"{usual:.0f}", f"{auto:.0f}", f"{auto / usual:.1f}", f"{peak:.1f}"]
    table(["codes, groups and measures", "without, s", "with, s", "ratio", "peak GB"], [figures])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("bias", "controls", "size"))
    parser.add_argument("--count", type=int, default=100, help="of data sets")
    parser.add_argument("--first", type=int, default=2_000, help="the first seed")
    parser.add_argument("--world", default="", help="a part of its name")
    options = parser.parse_args()
    if options.part == "size":
        size()
    elif options.part == "bias":
        bias(options.count, options.first, options.world)
    else:
        controls(options.count, options.first)
