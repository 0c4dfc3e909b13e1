"""Gives a sample what a lifetime needs: each person's age, and the life table's hazards for their sex."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from claims_ce.errors import DataError, StudyError, suggest
from claims_ce.estimation.inputs.data import Array, Data, Lifespan, OutcomeData
from claims_ce.estimation.inputs.roles import numbers
from claims_ce.study.life_table import OLDEST, LifeTable, lacking_row, sex_key
from claims_ce.study.lifetime import EFFECT_ENDS, EFFECT_LASTS, HORIZON, LifetimeOfTable
from claims_ce.study.valuation import Valuation
from claims_ce.support.quoting import listable

_UNKNOWN_SEXES = ("", "U", "UNK", "UNKNOWN", "X", "O", "OTHER", "NONE", "NAN")
_AGEING = 1.08  # Past a table's last age, the hazard grows by this ratio each year.


def with_lifetime(data: Data, frame: pl.DataFrame, lifetime: LifetimeOfTable, valuation: Valuation) -> Data:
    """Return the data with ages and sexes, from a `frame` in the same order. A whole age stands for mid-year."""
    if data.horizon > OLDEST:
        raise StudyError("lifetime: it goes on from a horizon, and the life table is yearly. Give horizon=, in years.")
    if data.named_effect and not data.cost_only:
        raise StudyError("lifetime: only life-years and QALYs are carried past the horizon. Let the effect be those.")
    if data.cost_settled is not None:
        raise StudyError("lifetime: the cost is settled before the horizon, so it cannot be carried on. Use another.")
    age = _ages(frame, lifetime.age)
    sexes = list(lifetime.chances)
    sex = _sexes(frame, lifetime.sex, sexes)
    if (youngest := int(age.min())) < min(lifetime.chances[sexes[0]]):
        raise DataError(f"lifetime.life_table: {lacking_row(youngest, sexes[0])}")
    lifespan = Lifespan(*lifetime.years, _hazards(lifetime.chances), valuation.discount_costs)
    return replace(data, lifetime=lifespan, age=age if (age % 1).any() else age + 0.5, sex=sex)


def _ages(frame: pl.DataFrame, name: str) -> Array:
    if name in frame.columns and (missing := frame[name].null_count()):
        raise DataError(
            f"lifetime: {missing:,} people have no age, so the life table cannot be read for them. Supply their birth "
            "dates, or leave them out. In a study, cohort.min_age does that."
        )
    age = numbers(frame, name, "lifetime.age")
    if outside := np.count_nonzero((age < 0) | (age >= OLDEST)):
        raise DataError(f'lifetime: "{name}" is not from 0 to {OLDEST} for {outside:,} people. Give ages in years.')
    return age


def _sexes(frame: pl.DataFrame, name: str, sexes: list[str]) -> Array:
    """Return each person's index among the table's sexes. Those whose sex is unknown come after them."""
    if name not in frame.columns:
        raise StudyError(f'lifetime.sex: there is no column "{name}". {suggest(name, frame.columns)}')
    written = frame[name].cast(pl.String).fill_null("")
    keys = written.replace_strict({each: sex_key(each) for each in written.unique()}).alias("sex")
    indices = dict.fromkeys(_UNKNOWN_SEXES, len(sexes)) | {sex: index for index, sex in enumerate(sexes)}
    if lacking := {sex: count for sex, count in keys.value_counts().sort("sex").iter_rows() if sex not in indices}:
        shown = " or ".join(listable(lacking)) or "that a few people have"
        raise DataError(
            f"lifetime.life_table: the table has no row for the sex {shown}, and has {' and '.join(sexes)}. Add those "
            "rows, or write the people's sex as the table does."
        )
    return keys.replace_strict(indices).to_numpy()


def _hazards(table: LifeTable) -> Array:
    """Return the hazard by sex and year of age, with the mean of the sexes as a last row."""
    rows, ages = [], np.arange(2 * OLDEST)
    for chances in table.values():
        last = min((age for age, q in chances.items() if q == 1), default=max(chances) + 1) - 1
        known = -np.log1p(-np.array([chances[age] for age in np.clip(ages, min(chances), last)]))
        rows.append(np.clip(known * _AGEING ** np.maximum(ages - last, 0), 1e-7, 20.0))
    return np.array([*rows, np.mean(rows, axis=0)])


def under_each_assumption(data: Data) -> list[OutcomeData]:
    """Return the effect and the cost under the assumptions that the table `lifetime` sets beside the stated one."""
    pairs = {HORIZON: data.up_to_horizon}
    if data.compares:
        pairs |= {EFFECT_ENDS: data.for_life(0.0), EFFECT_LASTS: data.for_life(math.inf)}
    return [
        replace(outcome, name=f"{assumption} {name}")
        for assumption, pair in pairs.items()
        for name, outcome in zip(("effect", "cost"), pair, strict=True)
    ]
