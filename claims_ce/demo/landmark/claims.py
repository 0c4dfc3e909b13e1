"""Make the raw claims of the simulated women, in the canonical layout. Days count from the surgery."""

from datetime import date

import numpy as np
import polars as pl

from claims_ce.demo.landmark.population import HORIZON_DAYS
from claims_ce.estimation.inputs.data import Array

_TIME_ZERO = 120
_ICD10_FROM = date(2015, 10, 1)
# Each kind of claim: its setting, its usual amount, and its system and code before and after the switch to ICD-10.
_KINDS = {
    "surgery": ("inpatient", 9_000, "icd9px", "68.49", "icd10px", "0UT90ZZ"),
    "cancer": ("professional", 250, "icd9dx", "182.0", "icd10dx", "C54.1"),
    "metastasis": ("professional", 300, "icd9dx", "197.0", "icd10dx", "C78.00"),
    "condition 0": ("professional", 120, "icd9dx", "250.00", "icd10dx", "E11.9"),
    "condition 1": ("professional", 120, "icd9dx", "496", "icd10dx", "J44.9"),
    "condition 2": ("professional", 120, "icd9dx", "428.0", "icd10dx", "I50.9"),
    "condition 3": ("professional", 120, "icd9dx", "443.9", "icd10dx", "I73.9"),
    "condition 4": ("professional", 120, "icd9dx", "412", "icd10dx", "I25.2"),
    "admission": ("inpatient", 8_000, "icd9dx", "486", "icd10dx", "J18.9"),
    "rt": ("outpatient", 3_000, "hcpcs", "77412", "hcpcs", "77412"),
    "ct": ("outpatient", 5_000, "hcpcs", "96413", "hcpcs", "96413"),
    "visit": ("professional", 600, "icd9dx", "401.9", "icd10dx", "I10"),
    "drug": ("pharmacy", 300, "ndc", "00000000101", "ndc", "00000000101"),
}


def claims_of(women: pl.DataFrame, generator: np.random.Generator) -> dict[str, pl.DataFrame]:
    count, fails = women.height, pl.col("fails")
    surgery = np.datetime64("2006-01-01") + generator.integers(0, 3_652, count)
    early = pl.Series(generator.integers(-110, 0, count))
    lived = pl.when(fails == "early death").then(early).otherwise("survival_days")
    covered = np.minimum(women["covered_days"].to_numpy(), HORIZON_DAYS + generator.integers(0, 60, count))
    women = women.with_row_index("woman").with_columns(
        person_id=pl.format("W{}", pl.Series(generator.permutation(count) + 100_001)),
        surgery=surgery,
        death_day=_TIME_ZERO - 1 + lived,
        last_covered=_TIME_ZERO - 1 + covered,
        age=pl.when(fails == "too young").then(50 + pl.col("age") % 15).otherwise("age"),
    )
    birthday = pl.col("surgery").dt.offset_by(pl.format("-{}y", "age"))
    person = women.select(
        "person_id",
        birth_date=birthday - pl.duration(days=pl.lit(generator.integers(2, 360, count))),
        sex=pl.lit("F"),
        death_date=pl.when(pl.col("death_day") <= pl.col("last_covered")).then(_date("death_day")),
        stage=pl.when("stage2").then(pl.lit("II")).otherwise(pl.lit("I")),
    )
    events = pl.concat([_baseline(women, generator), _follow_up(women, generator)])
    events = events.join(women, on="woman", maintain_order="left")
    events = events.filter(pl.col("day") <= pl.min_horizontal("death_day", "last_covered"))
    return {"person": person, "enrollment": _enrollment(women, generator), **_claims(events, generator)}


def _date(day: str | pl.Expr | pl.Series) -> pl.Expr:
    return pl.col("surgery") + pl.duration(days=pl.lit(day) if isinstance(day, pl.Series) else day)


def _events(
    kind: str, counts: Array, first: Array | int, last: Array | int, generator: np.random.Generator
) -> pl.DataFrame:
    """Return `counts` claims for each woman, on days from `first` to `last`."""
    woman = np.repeat(np.arange(len(counts), dtype=np.uint32), counts.astype(int))
    first, last = (np.broadcast_to(end, len(counts))[woman] for end in (first, last))
    cents = np.ceil(100 * _KINDS[kind][1] * generator.lognormal(0, 0.5, len(woman))).astype(int)
    return pl.DataFrame({"woman": woman, "kind": kind, "day": generator.integers(first, last + 1), "cents": cents})


def _baseline(women: pl.DataFrame, generator: np.random.Generator) -> pl.DataFrame:
    column = {series.name: series.to_numpy() for series in women}
    kinds = [
        ("surgery", column["fails"] != "no surgery", 0, 0),
        ("cancer", column["fails"] != "no cancer", -60, 0),
        ("metastasis", column["fails"] == "metastasis", -200, 0),
        ("admission", column["admissions"], -365, -1),
        ("rt", column["prior_rt"], -365, -1),
        ("ct", column["prior_ct"], -365, -1),
        ("visit", generator.poisson(2, women.height), -365, 59),
        *((f"condition {n}", (n + column["woman"]) % 5 < column["charlson"], -365, -1) for n in range(5)),
    ]
    return pl.concat(_events(*kind, generator) for kind in kinds)


def _follow_up(women: pl.DataFrame, generator: np.random.Generator) -> pl.DataFrame:
    """Return claims that add up to each woman's cost, if she stays covered. A cost of 0 means another payer paid."""
    days = np.minimum(women["survival_days"].to_numpy(), HORIZON_DAYS)
    last, dies = _TIME_ZERO - 1 + days, women["survival_days"].to_numpy() <= HORIZON_DAYS
    kinds = [
        ("rt", 3 * women["rt"].to_numpy(), 60, 120),
        ("ct", 4 * women["ct"].to_numpy(), 60, 120),
        ("visit", 1 + generator.poisson(days / 150), _TIME_ZERO, last),
        ("drug", generator.poisson(days / 250), _TIME_ZERO, last),
        ("admission", generator.poisson(days / 2_500), _TIME_ZERO, last),
        ("admission", dies, np.maximum(last - 30, _TIME_ZERO), last),
    ]
    events = pl.concat(_events(*kind, generator) for kind in kinds)
    total = pl.Series(np.round(100 * women["cost"].to_numpy()[events["woman"]]))
    so_far = (pl.col("cents").cum_sum().over("woman") / pl.col("cents").sum().over("woman") * total).round().cast(int)
    events = events.with_columns(cents=so_far)  # Rounding the running total keeps the sum exact.
    return events.with_columns(cents=pl.col("cents") - pl.col("cents").shift(fill_value=0).over("woman"))


def _claims(events: pl.DataFrame, generator: np.random.Generator) -> dict[str, pl.DataFrame]:
    mistaken = events.filter(pl.col("kind") == "visit", pl.Series(generator.random(events.height) < 0.02))
    events = pl.concat([events, mistaken, mistaken.with_columns(-pl.col("cents"))])
    names = ["kind", "setting", "usual", "system9", "code9", "system10", "code10"]
    kinds = pl.DataFrame([(kind, *details) for kind, details in _KINDS.items()], names, orient="row")
    events = events.join(kinds, on="kind", maintain_order="left").with_columns(start_date=_date("day"))
    events = events.sort("person_id", "day", maintain_order=True)
    events = events.with_columns(claim_id=pl.format("C{}", pl.int_range(pl.len())))
    claim = events.select(
        "person_id",
        "claim_id",
        "start_date",
        end_date=_date(pl.col("day") + pl.when(setting="inpatient").then(3).otherwise(0)),
        setting="setting",
        paid_amount=pl.col("cents").cast(pl.Decimal(18, 2)) / 100,
    )
    icd9 = pl.when(pl.col("start_date") < _ICD10_FROM)
    system, code = icd9.then("system9").otherwise("system10"), icd9.then("code9").otherwise("code10")
    codes = events.select("person_id", "claim_id", system=system, code=code, position=1)
    return {"claim": claim, "claim_code": codes}


def _enrollment(women: pl.DataFrame, generator: np.random.Generator) -> pl.DataFrame:
    """Return two spans each. Most meet or overlap; a tenth have a gap that the study bridges, some a longer one."""
    count = women.height
    has_gap = generator.random(count) < 0.1
    gap = np.where(has_gap, generator.integers(1, 32, count), -30 * generator.integers(0, 2, count))
    gap = np.where(women["fails"].to_numpy() == "long gap", 90, gap)
    split = generator.integers(-300, -100, count)
    spans: list[tuple[pl.Series, pl.Series | pl.Expr]] = [
        (pl.Series(-365 - generator.integers(0, 700, count)), pl.Series(split)),
        (pl.Series(split + 1 + gap), pl.min_horizontal("death_day", "last_covered")),
    ]
    return pl.concat(women.select("person_id", start_date=_date(start), end_date=_date(end)) for start, end in spans)
