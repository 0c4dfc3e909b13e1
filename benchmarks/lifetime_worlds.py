"""Worlds in which a drug is taken for life, and what it does to a whole life's survival and cost is known.

Time runs in months of 30 days. Mortality is a multiple of the United States life table plus an excess, and the drug may
cut either. Frailty and a person's own level of spending are never seen.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from claims_ce.support.resources import read_yaml

MONTH, SEEN, LIFE = 30, 60, 800  # days, months and months
YEAR = 365.25 / MONTH
RATE, UTILITY, WTP, REBATE = 0.03, 0.75, 60_000, 0.8
BUDGET = {"eligible": 1_000, "uptake": [0.1, 0.25, 0.4], "members": 500_000}
_FIRST_DAY, _NDC = date(2016, 1, 1), "99999000301"
_TABLE = -np.log1p(-np.array(list(read_yaml("schemas/us_life_table").values()))[:, :100])
_TABLE = np.hstack([_TABLE, _TABLE[:, -1:] * 1.08 ** np.arange(1, 80)])


@dataclass(frozen=True)
class World:
    age: float = 67
    multiple: float = 1.3
    excess: float = 0.0  # yearly, at the start
    decay: float = 0.0
    cuts: tuple[float, float] = (0.0, 0.0)  # the shares of the multiple and of the excess that the drug takes away
    price: float = 500  # a month

    def people(self, size: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {
            "age": rng.uniform(self.age - 14, self.age + 14, size),
            "sex": rng.integers(0, 2, size),
            "risk": rng.normal(size=size),
            "frailty": rng.lognormal(-0.045, 0.3, size),
            "spending": rng.lognormal(-0.18, 0.6, size),
            "fate": rng.exponential(size=size),
        }

    def lives(self, people: Any, treated: np.ndarray, months: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Return the months until death, and the bills for care and for the drug on each month's first day."""
        month = np.arange(months)
        age, (on_multiple, on_excess) = people["age"][:, None] + month / YEAR, 1 - np.outer(self.cuts, treated)
        hazard = self.multiple * on_multiple[:, None] * _TABLE[people["sex"][:, None], age.astype(int)]
        hazard += self.excess * np.outer(on_excess, np.exp(-self.decay * month / YEAR))
        hazard *= (people["frailty"] * np.exp(0.35 * people["risk"]))[:, None] / YEAR
        death = np.clip((people["fate"][:, None] - hazard.cumsum(axis=1) + hazard) / hazard, 0, 1).sum(axis=1)
        is_alive, is_dying = month < death[:, None], month + 4 >= death[:, None]
        usual = 650 * np.exp(0.3 * people["risk"][:, None] + 0.02 * (age - self.age)) + 7_000 * is_dying
        care = is_alive * people["spending"][:, None] * rng.exponential(usual)
        return death, care.round(2), is_alive * treated[:, None] * self.price * (rng.random(care.shape) < 0.85)

    def truth(self, size: int = 200_000) -> dict[str, float]:
        """Return the lifetime's answers at the paid price, and the horizon's break-even and budget at the rebate."""
        rng, force = np.random.default_rng(2**31), np.log1p(RATE) / YEAR
        discount, qalys, costs = np.exp(-force * np.arange(LIFE)), np.empty((2, size)), np.empty((2, size))
        years, (care, drug) = np.zeros(2), np.zeros((2, 2, SEEN))
        for lot in np.array_split(np.arange(size), size // 5_000):
            people = self.people(len(lot), rng)
            for arm in (0, 1):
                death, *bills = self.lives(people, np.full(len(lot), arm), LIFE, rng)
                qalys[arm, lot], costs[arm, lot] = (
                    UTILITY * -np.expm1(-force * death) / force / YEAR,
                    sum(bills) @ discount,
                )
                years[arm] += np.minimum(np.ceil(death * MONTH), SEEN * MONTH).sum() / 365.25 / size
                care[arm] += bills[0][:, :SEEN].sum(axis=0) / size
                drug[arm] += bills[1][:, :SEEN].sum(axis=0) / size
        benefit, calendar = WTP * qalys - costs, np.zeros(10 * 365)
        for year, uptake in enumerate(BUDGET["uptake"]):
            for first in range(365 * year, 365 * year + 365):
                calendar[first + MONTH * np.arange(SEEN)] += uptake * (care[1] - care[0] + REBATE * drug[1]) / 365
        return {
            "delta_effect": np.diff(qalys.mean(axis=1)).item(),
            "delta_cost": np.diff(costs.mean(axis=1)).item(),
            "nmb": np.diff(benefit.mean(axis=1)).item(),
            "nbs": np.searchsorted(np.sort(benefit[0]), benefit[1]).mean() / size,
            "mean_effect": qalys[0].mean(),
            "mean_cost": costs[0].mean(),
            "break_even": (WTP * np.diff(years).item() - (care[1] - care[0]).sum()) / drug[1].sum(),
            **{f"budget {n + 1}": BUDGET["eligible"] * calendar[365 * n : 365 * n + 365].sum() for n in range(3)},
        }

    def _observed(self, size: int, seed: int) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the people, of whom the riskier are treated more and leave the plan sooner, and their months."""
        rng = np.random.default_rng(seed)
        people = self.people(size, rng)
        treated = 1 * (rng.logistic(size=size) < 0.6 * people["risk"] - 0.02 * (people["age"] - self.age))
        death, care, drug = self.lives(people, treated, SEEN + 6, rng)
        last_day = np.ceil(death * MONTH)
        leaves = MONTH * np.ceil(rng.exponential(130 * np.exp(-0.2 * people["risk"])))
        days = np.minimum(np.minimum(last_day, leaves), SEEN * MONTH + 1).astype(int)
        who, month = np.nonzero(MONTH * np.arange(SEEN) < days[:, None])
        known = {"age": people["age"], "sex": np.where(people["sex"], "M", "F"), "risk": people["risk"]}
        frame = pl.DataFrame({"id": np.arange(size), "arm": treated, **known, "days": days, "died": last_day == days})
        return frame, pl.DataFrame({"id": who, "month": month, "care": care[who, month], "drug": drug[who, month]})

    def table(self, size: int, seed: int) -> dict[str, Any]:
        """Return one data set as the keywords of `estimate`."""
        frame, months = self._observed(size, seed)
        return {
            "frame": frame.with_columns(years=pl.col("days") / 365.25),
            "periods": months.select(
                "id", start=pl.col("month") * MONTH / 365.25, cost=pl.col("care") + pl.col("drug")
            ),
            **{"id": "id", "arm": "arm", "reference": 0, "cost": "cost", "effect": "years", "event": "died"},
            **{"horizon": SEEN * MONTH / 365.25, "covariates": ["age", "sex", "risk"], "wtp": [WTP]},
            **{"utility": UTILITY, "discount_costs": RATE, "discount_effects": RATE},
        }

    def claims(self, size: int, seed: int) -> dict[str, pl.DataFrame]:
        """Return the same data set in the canonical layout."""
        frame, months = self._observed(size, seed)

        def on(day: pl.Expr) -> pl.Expr:
            return pl.lit(_FIRST_DAY) + pl.duration(days=day + pl.col("id") % 300)

        last, who = on(pl.col("days") - 1), pl.col("id").cast(pl.String).alias("person_id")
        person = frame.select(
            who,
            "sex",
            "risk",
            roster=pl.when(pl.col("arm") == 1).then(pl.lit("drug")),
            birth_date=on(-(pl.col("age") * 365.25).cast(int)),
            death_date=pl.when("died").then(last),
            joined_on=on(pl.lit(0)),
        )
        bills = months.unpivot(["care", "drug"], index=["id", "month"]).filter(pl.col("value") > 0)
        claim = bills.select(
            who,
            claim_id=pl.int_range(pl.len()).cast(pl.String),
            start_date=on(pl.col("month") * MONTH),
            end_date=on(pl.col("month") * MONTH),
            setting=pl.col("variable").replace({"care": "outpatient", "drug": "pharmacy"}),
            paid_amount="value",
        )
        fills = claim.filter(setting="pharmacy")
        return {
            "person": person,
            "enrollment": frame.select(who, start_date=on(pl.lit(-10)), end_date=last),
            "claim": claim,
            "claim_code": fills.select("person_id", "claim_id", system=pl.lit("ndc"), code=pl.lit(_NDC), position=1),
        }


STUDY = {
    "name": "for_life",
    "codes": {"fills": {"ndc": [_NDC]}},
    "events": {"joined": {"column": "joined_on"}},
    "cohort": {"index": ["joined"]},
    "treatment": {"column": "roster", "reference": "none"},
    "covariates": {"age": {"kind": "age"}, "sex": {"kind": "column"}, "risk": {"kind": "column"}},
    "follow_up": {"horizon_days": SEEN * MONTH, "data_end": _FIRST_DAY + timedelta(SEEN * MONTH + 300)},
    "report": {"wtp": WTP},
    "accept": {"claims_run_out": True},  # Everyone's bills end with their horizon.
}
PRICED = {"prices": {"rebate": {"codes": "fills", "times": REBATE}}, "budget": BUDGET}
WORLDS = {
    "cuts all mortality": World(multiple=2.0, cuts=(0.25, 0.25)),
    "cuts a lasting excess": World(excess=0.06, cuts=(0.0, 0.4)),
    "cuts a fading excess": World(age=60, excess=0.25, decay=0.4, cuts=(0.0, 0.35)),
    "cuts both alike": World(multiple=1.5, excess=0.04, cuts=(0.3, 0.3)),
    "healthier than the table": World(age=74, multiple=0.7, cuts=(0.3, 0.0), price=1_500),
    "does nothing": World(multiple=1.8, excess=0.01),
}
