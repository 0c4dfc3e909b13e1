"""Claims in which frailty shows only through 100 codes among thousands, and 20 codes predict the arm alone."""

from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import polars as pl
from scipy import special, stats

WTP, HORIZON, VISITS, START = 50_000, 730, (1, 183, 365, 548), date(2018, 1, 1)
FRAIL, OF_ARM, CONTROLS = 100, 20, 5


@dataclass(frozen=True)
class World:
    # "summed": the codes go together, and frailty is their weighted sum. "independent": they do not go together.
    # "latent": they are only signs of frailty, so that not even the true codes remove all of its bias.
    form: str = "summed"
    on_arm: float = 0.5  # log odds of treatment for one SD of frailty
    codes: int = 3_000
    on_controls: float = 0.4  # log ratio of each control's count, as for cost


def code_name(number: np.ndarray) -> pl.Series:
    """Five neighbours share a group. None belongs to the Charlson index."""
    group = pl.Series(number // 5)
    letters = pl.Series(list("DLOQRSTWXY")).gather(group // 100 % 10)
    return letters + (group % 100).cast(str).str.zfill(2) + (group // 1_000).cast(str) + pl.Series(number % 5).cast(str)


def baseline(world: World, size: int, rng: np.random.Generator, noise: bool = True) -> dict[str, np.ndarray]:
    fixed = np.random.default_rng(17)
    special_codes = fixed.permutation(world.codes)
    prevalence, weights = np.exp(fixed.uniform(np.log(0.01), np.log(0.15), FRAIL)), fixed.uniform(0.2, 1, FRAIL)
    latent, age = rng.standard_normal(size), rng.integers(65, 90, size)
    ill = rng.random(size) < special.expit(-1.5 + 0.3 * latent)  # diabetes, which the Charlson index sees
    loading = 0.0 if world.form == "independent" else 1.2
    signs = rng.random((size, FRAIL), np.float32) < special.expit(special.logit(prevalence) + loading * latent[:, None])
    index = signs @ weights
    centre, spread = (3.2, 1.4) if world.form == "independent" else (5.0, 5.4)
    frailty = latent if world.form == "latent" else (np.minimum(index, centre + 4 * spread) - centre) / spread
    pushes = rng.random((size, OF_ARM), np.float32) < 0.08
    odds = -0.3 + world.on_arm * frailty + 0.02 * (age - 77) + 0.3 * ill + pushes @ np.resize([0.9, -0.9], OF_ARM)
    person, code = np.nonzero(np.hstack([signs, pushes]))
    if noise:
        common = 1 / np.arange(20, 20 + world.codes - FRAIL - OF_ARM)
        others = np.repeat(np.arange(size), rng.poisson(25, size))
        drawn = FRAIL + OF_ARM + rng.choice(len(common), len(others), p=common / common.sum())
        person, code = np.append(person, others), np.append(code, drawn)
    found = {"age": age, "ill": ill, "frailty": frailty, "index": index, "arm": rng.random(size) < special.expit(odds)}
    return found | {"person": person, "code": special_codes[code], "male": rng.random(size) < 0.5}


def outcomes(people: dict[str, np.ndarray], arm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The days that each would live, and the cost of each visit."""
    risk = 0.4 * people["frailty"] + 0.03 * (people["age"] - 77) + 0.3 * people["ill"]
    days = np.ceil(rng.exponential(2_500 * np.exp(0.2 * arm - risk))).astype(int) + 1
    level = np.exp(8 + risk + 0.15 * arm + 0.6 * rng.standard_normal(len(arm)))
    return days, (level[:, None] * rng.gamma(2, 0.5, (len(arm), len(VISITS)))).round(2) * (days[:, None] > VISITS)


@cache
def truth(world: World) -> np.ndarray:
    """Extra cost and NBS."""
    rng, found = np.random.default_rng(1), []
    for _ in range(10):
        people, benefits, costs = baseline(world, 200_000, rng, noise=False), [], []
        for arm in (0, 1):
            days, visits = outcomes(people, np.full(200_000, arm), np.random.default_rng(len(found)))
            costs.append(visits.sum(axis=1))
            benefits.append(WTP * np.minimum(days, HORIZON) / 365.25 - costs[-1])
        found.append([np.mean(costs[1] - costs[0]), stats.mannwhitneyu(*benefits[::-1]).statistic / 200_000**2])
    return np.mean(found, axis=0)


def claims(world: World, size: int, seed: int) -> dict[str, pl.DataFrame]:
    rng = np.random.default_rng([seed, 5])
    people, everyone = baseline(world, size, rng), np.arange(size)
    days, visits = outcomes(people, people["arm"], rng)
    covered = np.ceil(rng.exponential(3_000, size)).astype(int) + 1

    def rows(person, day, code, paid=0.0):  # type: ignore[no-untyped-def]
        frame = pl.DataFrame({"person": person}).with_columns(day=day, code=code, paid_amount=paid)
        return frame.cast({"person": pl.Int64, "day": pl.Int64, "code": pl.String})

    earlier = pl.Series(-rng.integers(1, 13, len(people["person"])) * 30)
    parts = [rows(people["person"], earlier, code_name(people["code"])), rows(everyone, 0, pl.lit("A000"))]
    parts += [rows(everyone[people["arm"]], 0, pl.lit("A001")), rows(everyone[people["ill"]], -5, pl.lit("E119"))]
    for day, paid in zip(VISITS, visits.T, strict=True):
        seen = (paid > 0) & (covered > day)
        parts.append(rows(everyone[seen], day, None, pl.Series(paid[seen])))
    for number in range(CONTROLS):
        counts = rng.poisson(0.3 * np.exp(world.on_controls * people["frailty"]))
        parts.append(rows(np.repeat(everyone, counts), 1, pl.lit(f"B00{number}")))
    lines = pl.concat(parts).with_row_index("claim_id").with_columns(person_id=pl.col("person").cast(str))
    lines = lines.with_columns(start_date=START + pl.duration(days="day"), setting=pl.lit("outpatient"))
    person = pl.DataFrame(
        {name: people[name] for name in ("age", "male", "index")} | {"days": days, "covered": covered}
    )
    person = person.with_columns(person_id=pl.Series(everyone).cast(str))
    last = START + pl.duration(days=pl.min_horizontal("days", "covered", 1_000) - 1)
    return {
        "person": person.select(
            "person_id",
            birth_date=pl.date(2017 - pl.col("age"), 6, 1),
            sex=pl.when("male").then(pl.lit("M")).otherwise(pl.lit("F")),
            death_date=pl.when(pl.col("days") <= pl.min_horizontal("covered", 1_000)).then(last),
            true_codes="index",
        ),
        "enrollment": person.select("person_id", start_date=date(2016, 1, 1), end_date=last),
        "claim": lines.select("person_id", "claim_id", "start_date", "setting", "paid_amount", end_date="start_date"),
        "claim_code": lines.drop_nulls("code").select(
            "person_id", "claim_id", "code", system=pl.lit("icd10dx"), position=1
        ),
    }


USUAL = {"age": {"kind": "age"}, "sex": {"kind": "column"}, "charlson": {"kind": "charlson"}}
AUTO = USUAL | {"history": {"kind": "auto"}}
STUDY = {
    "name": "frailty",
    "codes": {"start": {"icd10dx": ["A000"]}, "drug": {"icd10dx": ["A001"]}}
    | {f"sign_{n}": {"icd10dx": [f"B00{n}"]} for n in range(CONTROLS)},
    "cohort": {"index": ["start"], "baseline_days": 365},
    "treatment": {"codes": ["drug"], "window": [0, 0], "reference": "none"},
    "covariates": USUAL,
    "follow_up": {"horizon_days": HORIZON, "period_days": 183, "data_end": date(2021, 12, 31)},
    "analysis": {"wtp": [WTP], "jobs": 1},
    "accept": {"claims_run_out": True},  # A few claims hold all the cost of follow-up.
}
CONTROL_OUTCOMES = {
    f"control_{n}": {"kind": "count", "codes": f"sign_{n}", "window": [1, 1], "control": True} for n in range(CONTROLS)
}
