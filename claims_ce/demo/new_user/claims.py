"""Make the raw claims of the simulated people, in the canonical layout."""

import numpy as np
import polars as pl

from claims_ce.demo.new_user.population import MONTH, MONTH_STARTS, MONTHS, PRICES, switches, year_of
from claims_ce.estimation.inputs.data import Array

_DRUGS = np.array(["99999000101", "99999000201"])


def claims_of(people: pl.DataFrame, generator: np.random.Generator) -> dict[str, pl.DataFrame]:
    count, column = people.height, {series.name: series.to_numpy() for series in people}
    ids = pl.select(pl.format("P{}", pl.Series(generator.permutation(count) + 100_001))).to_series()
    start = np.datetime64("2017-01-01") + generator.integers(0, 1_095, count)
    year, new = year_of(people, column["new"], generator), column["new"][:, None].astype(int)
    covered = np.floor(generator.exponential(3_000 * np.exp(0.03 * (column["age"] - 76))))
    last = np.minimum(np.minimum(covered, year.death), MONTH * MONTHS).astype(int)

    def claims(present: Array, day: Array | int, setting: str, paid: Array | float, code: Array | str) -> pl.DataFrame:
        """Return a claim for each true cell of `present`, which has a row a person."""
        present = present.reshape(count, -1)
        person, month = np.nonzero(present & (day <= last[:, None]))
        days, amounts, codes = (np.broadcast_to(each, present.shape)[person, month] for each in (day, paid, code))
        return pl.DataFrame(
            {
                "person_id": ids.gather(person),
                "start_date": start[person] + days,
                "end_date": start[person] + days,
                "setting": setting,
                "paid_amount": amounts.astype(float),
                "days_supply": MONTH if setting == "pharmacy" else 0,
                "system": "ndc" if setting == "pharmacy" else "icd10dx",
                "code": codes,
            }
        )

    def earlier() -> Array:
        return generator.integers(-365, 0, (count, 1))

    times_left = np.cumsum(year.leaves, axis=1)
    switched = year.leaves & (times_left == 1) & switches(times_left.shape, generator)
    switch_day = MONTH_STARTS + generator.integers(0, 10, times_left.shape)
    before, diagnosis = np.arange(-390, 0, MONTH), np.where(year.stroke, "I63.9", "J18.9")
    rows = pl.concat(
        [
            claims(times_left == 0, MONTH_STARTS, "pharmacy", PRICES[new], _DRUGS[new]),
            claims(switched, switch_day, "pharmacy", PRICES[1 - new], _DRUGS[1 - new]),
            claims(np.outer(column["fails"] == "earlier use", before < 0), before, "pharmacy", PRICES[0], _DRUGS[0]),
            claims(column["fails"] != "no fibrillation", earlier(), "professional", 150.0, "I48.91"),
            claims(column["heart_failure"], earlier(), "professional", 150.0, "I50.9"),
            claims(column["diabetes"], earlier(), "professional", 120.0, "E11.9"),
            claims(column["admitted"], earlier(), "inpatient", 8_000.0, "J18.9"),
            claims(year.visit_cost > 0, year.visit_day, "professional", year.visit_cost, "I10"),
            claims(year.stay_cost > 0, year.stay_day, "inpatient", year.stay_cost, diagnosis),
        ]
    )
    rows = rows.sort("person_id", "start_date", maintain_order=True)
    rows = rows.with_columns(claim_id=pl.format("C{}", pl.int_range(pl.len())))
    person = pl.DataFrame({"person_id": ids, "start": start, "age": column["age"], "end": start + last})
    birthday = pl.col("start").dt.offset_by(pl.format("-{}y", "age"))
    return {
        "person": person.select(
            "person_id",
            birth_date=birthday - pl.duration(days=pl.lit(generator.integers(2, 360, count))),
            sex=pl.Series(np.where(column["female"], "F", "M")),
            death_date=pl.when(pl.Series(year.death == last)).then("end"),
        ),
        "enrollment": person.select("person_id", start_date=pl.Series(start - 400), end_date="end"),
        "claim": rows.drop("system", "code"),
        "claim_code": rows.select("person_id", "claim_id", "system", "code", position=1),
    }
