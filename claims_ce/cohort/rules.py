"""Loads a study's code sets, criteria and covariates into the tables that the cohort SQL reads."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from claims_ce.study import Study
from claims_ce.study.sections import Covariate, Selection
from claims_ce.support.database import Database
from claims_ce.support.resources import read_yaml


@dataclass(frozen=True)
class Rule:
    column: str
    kind: str
    selection: Selection
    window: tuple[int, int]
    purpose: str = "baseline"


def rules_of(study: Study) -> list[Rule]:
    """Columns that start with a backtick cannot clash with a user's names."""
    rules = [Rule(name, "flag", Selection(codes=(name,)), study.treatment.window) for name in study.treatment.codes]
    for part, criteria in (("require", study.cohort.require), ("exclude", study.cohort.exclude)):
        rules += [Rule(f"`{part}{n}", "flag", each, study.window(each)) for n, each in enumerate(criteria)]
    for name, each in study.covariates.items():
        if each.kind in ("flag", "count", "cost", "charlson"):
            rules.append(Rule(name, each.kind, each, study.window(each)))
    for name, each in study.time_varying.items():
        rules.append(Rule(name, each.kind, each, each.window or (-study.follow_up.period, -1), "time_varying"))
    for name, state in study.valuation.states.items():
        selection = Selection(codes=state.codes, setting=state.setting)
        rules.append(Rule(name, "flag", selection, (-study.cohort.baseline_days, 0), "state"))
    return rules


def load_rules(db: Database, study: Study, rules: list[Rule]) -> None:
    conditions = read_yaml("schemas/charlson")["conditions"]
    patterns = [
        ("study", name, system, pattern)
        for name, systems in study.codes.items()
        for system, listed in systems.items()
        for pattern in listed
    ]
    patterns += [
        ("charlson", name, system, f"{prefix}*")
        for name, condition in conditions.items()
        for system in ("icd9dx", "icd10dx")
        for prefix in prefixes(condition[system])
    ]
    db.step("cohort/tables")
    db.insert("pattern", pl.DataFrame(patterns, ["owner", "code_set", "system", "pattern"], orient="row"))
    valuation = study.valuation
    for year, index in valuation.price_index.items():
        db.execute("insert into price values (?, ?)", year, valuation.price_index[valuation.price_year or year] / index)
    for number, rule in enumerate(rules):
        chosen = rule.selection
        if rule.purpose == "state":
            state = valuation.states[rule.column]
            db.execute("insert into state values (?, ?, ?)", number, state.utility, state.days)
        sets: list[tuple[str, str, int | None, str | None]] = [
            ("study", name, None, None) for name in set(chosen.codes)
        ]
        if isinstance(chosen, Covariate) and rule.kind == "charlson":
            sets = [
                ("charlson", name, condition["weights"][chosen.weights], condition.get("outranked_by"))
                for name, condition in conditions.items()
                if name not in chosen.ignore
            ]
        limits = (*rule.window, sorted(set(chosen.setting)), chosen.position, chosen.min_days, bool(sets))
        db.execute("insert into rule values (?, ?, ?, ?, ?, ?, ?, ?, ?)", number, rule.purpose, rule.kind, *limits)
        for entry in sets:
            db.execute("insert into rule_set values (?, ?, ?, ?, ?)", number, *entry)


def prefixes(written: str) -> Iterator[str]:
    for entry in written.split():
        if span := re.fullmatch(r"(\D?)(\d+)-\1(\d+)", entry):
            yield from (f"{span[1]}{n:0{len(span[2])}}" for n in range(int(span[2]), int(span[3]) + 1))
        else:
            yield entry
