"""Applies the cohort rules to the people in one workspace. Nothing here looks at more than one person at a time."""

import math
from dataclasses import dataclass
from typing import Any

import polars as pl

from claims_ce.cohort.rules import Rule, load_rules, rules_of
from claims_ce.cohort.steps import steps_of
from claims_ce.errors import StudyError, suggest
from claims_ce.ingest.layouts import column_key
from claims_ce.study import Study
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.support.database import Database, identifier
from claims_ce.support.progress import part, reach
from claims_ce.validate import Checked

_TYPES = {"flag": pl.Int32, "count": pl.Int32, "charlson": pl.Int32, "cost": pl.Float64}


@dataclass(frozen=True)
class Share:
    """What some of the people contribute. Shares are put together by stacking their frames."""

    people: pl.DataFrame  # everyone with an index date, with a flag for each rule
    periods: pl.DataFrame
    findings: pl.DataFrame
    tallies: pl.DataFrame
    quarantine: pl.DataFrame


def derive(checked: Checked, study: Study) -> Share:
    db, rules, values = checked.work, rules_of(study), _values(study)
    with checked.scratch():
        with part(0, 0.1):
            load_rules(db, study, rules)
            db.step("cohort/matched_codes")
            db.step("cohort/index_people", **values)
        with checked.claims():
            reach(0.5)
            return _share(db, study, rules, values)


def _values(study: Study) -> dict[str, Any]:
    """What the steps bind."""
    cohort, follow_up = study.cohort, study.follow_up
    systems = {system for name in cohort.index for system in study.codes[name]}
    return {
        "index": list(cohort.index),
        "index_kinds": [*systems, *(system[-2:] for system in systems), "concept"],
        "first_day": cohort.index_period[0],
        "last_day": cohort.index_period[1],
        "baseline_days": cohort.baseline_days,
        "max_gap_days": cohort.max_gap_days,
        "min_age": -1_000 if cohort.min_age is None else cohort.min_age,
        "max_age": 1_000 if cohort.max_age is None else cohort.max_age,
        "treatment_start": study.treatment.window[0],
        "treatment_end": study.treatment.window[1],
        "earliest_day": min(rule.window[0] for rule in rules_of(study)),
        "treatments": len(study.treatment.codes),  # their rules come first
        "death_gap_days": study.source.death_gap_days,
        "data_end": follow_up.data_end,
        "horizon_days": follow_up.horizon_days,
        "period_days": follow_up.period,
        "allowed": study.cost.amount == "allowed",
        "prorate": study.cost.allocation == "prorate",
        "settings": list(study.cost.settings),
        "restated": bool(study.valuation.price_index),
        "cost_force": math.log1p(study.valuation.discount_costs) / DAYS_IN_YEAR,
        "effect_force": math.log1p(study.valuation.discount_effects) / DAYS_IN_YEAR,
    }


def _share(db: Database, study: Study, rules: list[Rule], values: dict[str, Any]) -> Share:
    for done, step in enumerate(("index_date", "candidates", "selected_claims", "measures"), 1):
        db.step(f"cohort/{step}", **values)
        reach(0.5 + done / 10)
    people = _with_measures(_indexed_people(db, study), db.frame("from measure"), rules, "baseline", ["person"])
    seen = [pl.when(pl.col(name) == 1).then(pl.lit(name)) for name in study.treatment.codes]
    people = people.with_columns(arm=pl.concat_str(seen, separator="+", ignore_nulls=True).replace("", "none"))

    members = people.filter(*(step.passes for step in steps_of(study)))
    utilities = {arm: study.valuation.utility_of(arm, required=False) for arm in members["arm"].unique()}
    utility = pl.col("arm").replace_strict(utilities, return_dtype=pl.Float64)
    with db.lent(members.select("person", utility=utility)) as relation:
        db.execute(f"create table member as select * from {relation}")
    db.step("cohort/costs", **values)
    db.step("cohort/cautions", **values)
    costs = db.frame("select person, greatest(total, 0)::double as cost from total_cost")
    periods = db.frame("select person_id, period.* from period join candidate using (person)")
    if study.valuation.states:
        db.step("cohort/qalys", **values)
        periods = periods.join(db.frame("from period_qaly"), on=["person", "period"], how="left")
    if study.time_varying:
        db.step("cohort/period_measures", **values)
        periods = _with_measures(periods, db.frame("from period_measure"), rules, "time_varying", ["person", "period"])
    return Share(
        people.join(costs, on="person", how="left").with_columns(pl.col("cost").fill_null(0)).drop("person"),
        periods.drop("person"),
        *(db.frame(f"from {table}") for table in ("finding", "tally", "quarantine")),
    )


def _indexed_people(db: Database, study: Study) -> pl.DataFrame:
    """Internal columns get a leading backtick, which keeps them apart from covariates such as "age"."""
    available = [name for name in db.columns("person") if name not in ("person_id", "birth_date", "death_date")]
    flags = ("age", "old_enough", "young_enough", "alive", "in_data", "enrolled")
    columns = [f'indexed.{name} as "`{name}"' for name in flags]
    for name, covariate in study.covariates.items():
        if covariate.kind == "column":
            column = column_key(covariate.column or name)
            if column not in available:
                raise StudyError(
                    f'covariates.{name}: the person table has no covariate "{column}". {suggest(column, available)}'
                    + " A mapping lists further ones in source.person.columns." * (study.source.layout == "mapped")
                )
            columns.append(f"details.{identifier(column)} as {identifier(name)}")
        elif covariate.kind in ("age", "index_year"):
            value = "indexed.age" if covariate.kind == "age" else "year(indexed.index_date)"
            columns.append(f"{value}::integer as {identifier(name)}")
    return db.frame(
        f"select indexed.* exclude ({', '.join(flags)}), {', '.join(columns)} "
        "from indexed join person as details using (person_id)"
    )


def _with_measures(
    frame: pl.DataFrame, measures: pl.DataFrame, rules: list[Rule], purpose: str, keys: list[str]
) -> pl.DataFrame:
    for number, rule in enumerate(rules):
        if rule.purpose == purpose:
            values = measures.filter(pl.col("rule") == number).select(*keys, pl.col("value").alias(rule.column))
            frame = frame.join(values, on=keys, how="left")
            frame = frame.with_columns(pl.col(rule.column).fill_null(0).cast(_TYPES[rule.kind]))
    return frame
