"""A clean delivery of invented claims in monthly files, as a payer might send it, and a study of it."""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

FIRST_DAY, LAST_DAY = date(2022, 1, 1), date(2024, 12, 31)
DAYS = (LAST_DAY - FIRST_DAY).days + 1
DRUGS = {"new": "00169413212", "old": "00093104801"}
OTHER_DRUG = "00071015523"
CLAIMS = {"person_id": "member", "claim_id": "claim", "start_date": "served", "paid_amount": "paid"}
MEDICAL = CLAIMS | {
    "from": "medical_*.csv",
    "line": "line",
    "end_date": "until",
    "denied": {"column": "status", "values": ["D"]},
    "codes": {"icd10dx": "dx", "hcpcs": "cpt"},
}
PHARMACY = CLAIMS | {"from": "pharmacy_*.csv", "setting": {"value": "pharmacy"}, "codes": {"ndc": "ndc"}}
STUDY: dict[str, Any] = {
    "name": "nightly",
    "source": {
        "layout": "mapped",
        "person": {"from": "members*.csv", "person_id": "member"},
        "enrollment": {"from": "coverage*.csv", "person_id": "member"},
        "claim": [MEDICAL, PHARMACY],
    },
    "codes": {name: {"ndc": [code]} for name, code in DRUGS.items()} | {"cancer": {"icd10dx": ["C50"]}},
    "events": {
        "supply": {"codes": list(DRUGS), "days": "supply", "gap_days": 30},
        "stop": {"codes": "supply", "at": "end", "offset_days": 31},
    },
    "cohort": {"index": list(DRUGS), "baseline_days": 180, "exclude": [{"codes": "cancer"}]},
    "treatment": {"codes": list(DRUGS), "window": [0, 0], "reference": "old"},
    "follow_up": {"horizon_days": 365, "data_end": LAST_DAY, "censor": "stop"},
    "analysis": {"bootstrap": 0, "jobs": 1},
}


@dataclass(frozen=True)
class Delivery:
    """`medical` and `pharmacy` are written as one file a month, and the `others` under their own names."""

    members: pl.DataFrame
    coverage: pl.DataFrame
    medical: pl.DataFrame
    pharmacy: pl.DataFrame
    others: dict[str, pl.DataFrame] = field(default_factory=dict)
    source: dict[str, Any] = field(default_factory=dict)  # further keys that its study has

    def but(self, **changes: Any) -> "Delivery":
        return replace(self, **changes)

    def write(self, folder: Path) -> dict[str, Any]:
        """Write the files, and return the study."""
        folder.mkdir(parents=True, exist_ok=True)
        files = {"members.csv": self.members, "coverage_2025_01.csv": self.coverage}
        for name, claims in (("medical", self.medical), ("pharmacy", self.pharmacy)):
            for (month,), rows in claims.partition_by("month", as_dict=True, include_key=False).items():
                files[f"{name}_{month}.csv"] = rows
        for name, rows in (files | self.others).items():
            rows.write_csv(folder / name)
        return STUDY | {"source": STUDY["source"] | self.source | {"path": str(folder)}}


def clean_delivery(size: int, seed: int) -> Delivery:
    """People join, leave and die. They have visits and stays throughout, and most start one of two drugs."""
    rng, members, coverage, medical, pharmacy = np.random.default_rng(seed), [], [], [], []
    for number in range(size):
        who, frailty = f"{number + 1:07}", rng.gamma(3, 1 / 3)
        joins = int(rng.integers(DAYS - 200)) if rng.random() < 0.2 else 0
        dies, leaves = (joins + 30 + int(rng.exponential(mean)) for mean in (6_000 / frailty, 5_000))
        last = min(dies, leaves, DAYS - 1)
        members.append(
            (who, _day(-int(rng.integers(62, 85) * 365.25)), "FM"[number % 2], _day(dies) if dies == last else None)
        )
        coverage.append((who, _day(joins), _day(last) if last < DAYS - 1 else date(9999, 12, 31), "PPO"))
        for day in _days(rng, joins, last, 8 * frailty):
            status, dx = (
                "D" if rng.random() < 0.05 else "P",
                rng.choice(["E119", "I10", "C50911"], p=[0.5, 0.495, 0.005]),
            )
            for line, cpt in enumerate(["99213", "80053", "36415"][: rng.integers(1, 4)], 1):
                medical.append(
                    (who, f"{who}-v{day}", line, day, day, "professional", rng.lognormal(4.5, 0.6), status, dx, cpt)
                )
        for day in _days(rng, joins, last, 0.25 * frailty):
            medical.append(
                (
                    who,
                    f"{who}-s{day}",
                    1,
                    day,
                    min(day + 4, last),
                    "inpatient",
                    rng.lognormal(8.6, 0.5),
                    "P",
                    "I509",
                    None,
                )
            )
        fills = [(day, OTHER_DRUG, 20, 30) for day in _days(rng, joins, last, 4)]
        if rng.random() < 0.8:
            drug, start, days = rng.choice(list(DRUGS)), int(rng.integers(joins, DAYS)), 90
            fills += [
                (day, DRUGS[drug], 900 if drug == "new" else 60, days)
                for day in range(start, last, days)[: rng.geometric(0.1)]
            ]
        pharmacy += [
            (who, f"{who}-f{n}", day, mean * rng.uniform(0.8, 1.2), ndc, days)
            for n, (day, ndc, mean, days) in enumerate(fills)
        ]
    return Delivery(
        pl.DataFrame(members, {"member": str, "birth_date": date, "sex": str, "death_date": date}, orient="row"),
        pl.DataFrame(coverage, ["member", "start_date", "end_date", "plan"], orient="row"),
        _claims(medical, ["member", "claim", "line", "served", "until", "setting", "paid", "status", "dx", "cpt"]),
        _claims(pharmacy, ["member", "claim", "served", "paid", "ndc", "days_supply"]),
    )


def _day(number: int) -> date:
    return FIRST_DAY + timedelta(number)


def _days(rng: np.random.Generator, first: int, last: int, a_year: float) -> list[int]:
    return sorted({int(day) for day in rng.integers(first, last + 1, rng.poisson(a_year * (last - first) / 365))})


def _claims(rows: list[Any], names: list[str]) -> pl.DataFrame:
    claims = pl.DataFrame(rows, names, orient="row", infer_schema_length=None)
    dates = ((pl.lit(FIRST_DAY) + pl.duration(days=name)).alias(name) for name in ("served", "until") if name in names)
    claims = claims.with_columns(pl.col("paid").round(2), *dates)
    return claims.with_columns(month=pl.col("served").dt.strftime("%Y%m")).sort("served", "claim", maintain_order=True)
