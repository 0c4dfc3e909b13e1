"""Applies the cohort rules to the people in one workspace. Nothing here looks at more than one person at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import polars as pl

from claims_ce.cohort.all_codes import all_codes
from claims_ce.cohort.arms import LEVEL, with_arm
from claims_ce.cohort.doubts import decides_by_drugs
from claims_ce.cohort.events import Numbers, build_events, choose_people, match_codes
from claims_ce.cohort.person_columns import apply_column_tests, load_person_values, person_column
from claims_ce.cohort.rules import COST, Rule, load_rules, lookback_days, rules_of
from claims_ce.cohort.sampled_days import sample_days
from claims_ce.cohort.steps import members_among
from claims_ce.cohort.supplies import UsualSupplies
from claims_ce.study import Study
from claims_ce.study.codes import DESCENDANTS
from claims_ce.study.events import code_sets_in, deciding_sets, washouts
from claims_ce.study.lifetime import AGE, SEX
from claims_ce.study.prices import BUDGET_COST
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.selections import COMPLETE, LAST_DAY, SUPPLY
from claims_ce.support.database import Database, identifier
from claims_ce.validate.checked import Checked

T = TypeVar("T")
ENTRY = "`entry"  # Like every column of our own that has a backtick, it cannot clash with a user's names.
_FLAGS = ("age", "old_enough", "young_enough", "alive", "death_day", "in_data", "enrolled")
_OF_COST = ("follow_up", "counted", "prices", "costs", "priced_totals", "cap", "cost_totals", "budget", "cautions")
_OF_THE_ENTRY = {
    "age": "indexed.age::integer",
    "index_year": "year(indexed.index_date)::integer",
    "index_date": f"1970 + indexed.index_day::double / {DAYS_IN_YEAR}",
}


@dataclass(frozen=True)
class Share:
    """What some of the people contribute. Shares are put together by stacking their frames."""

    people: pl.DataFrame  # every entry, with a flag for each rule
    periods: pl.DataFrame
    findings: pl.DataFrame
    tallies: pl.DataFrame
    quarantine: pl.DataFrame
    doubts: pl.DataFrame  # the rows of sql/cohort/doubts.sql
    claims: pl.DataFrame  # These two are empty unless the study `lists_claims`.
    codes: pl.DataFrame


def derive(checked: Checked, study: Study) -> Share:
    db = checked.work

    def of_batch(people: pl.DataFrame, periods: pl.DataFrame) -> tuple[pl.DataFrame, ...]:
        if not study.lists_claims:
            return people, periods, pl.DataFrame(), pl.DataFrame()
        return people, periods, db.frame("from member_claim"), db.frame("from member_claim_code")

    with checked.scratch():
        people, periods, claims, codes = map(pl.concat, zip(*for_each_batch(checked, study, of_batch), strict=True))
        checked.add_findings_of_scope()
        found = ("from finding", "from tally", "select * exclude (person_id) from quarantine", "from arm_doubt")
        findings, tallies, quarantine, doubts = map(db.frame, found)
        return Share(people, periods, findings, tallies, quarantine, doubts, claims, codes)


def for_each_batch(
    checked: Checked, study: Study, task: Callable[[pl.DataFrame, pl.DataFrame], T], only: str | None = None
) -> list[T]:
    """Return what the task makes of the entries and periods of each batch of the scope, or of `only` one person.

    It runs while the tables that they came from still stand.
    """
    study = replace(study, source=checked.source)
    db, rules, numbers = checked.work, rules_of(study), Numbers(study)
    values = _values(study, rules, numbers)
    db.step("cohort/tables")
    db.step("validate/arm_doubts")
    requires_drugs = study.source.drug_coverage is None and decides_by_drugs(study) and checked.require_drug_coverage()
    db.execute("insert into tally values ('drug coverage', 'required', ?)", int(requires_drugs))
    has_flags = db.rows("from tally where name = 'drug coverage' and key = 'stated' and value > 0")
    values["drugs_by_plan_names"] = requires_drugs and not has_flags
    load_rules(db, study, rules, numbers)
    load_person_values(db, study)
    match_codes(db, study, numbers)
    choose_people(checked, study, numbers, only)
    apply_column_tests(db, study)
    entries_each = sample_days(db, study, numbers, checked.given.shares if checked.given else 1)
    details = _load_details(db, study)
    supplies = UsualSupplies(checked, study, numbers)

    def of_batch() -> T:
        supplies.fill_in()
        build_events(db, study, numbers)
        people = _baseline(db, study, rules, values, details)
        followed, periods = _follow_up(db, study, rules, values, members_among(people, study))
        db.step("cohort/doubts", **values)
        if study.lists_claims:
            db.step("cohort/member_claims", **values)
        for name in study.auto:
            followed = followed.join(all_codes(db, study, numbers, name).rename({"entry": ENTRY}), on=ENTRY)
        return task(people.join(followed, on=ENTRY, how="left").drop(ENTRY), periods.drop(ENTRY))

    has_supply = any(event.days == SUPPLY for event in study.events.values())
    with_lines = has_supply or any(rule.kind == "cost" and rule.selection.codes for rule in rules)
    with_ids = only is not None or study.lists_claims
    return checked.for_each_batch("cohort", of_batch, with_lines=with_lines, with_ids=with_ids, copies=entries_each)


def _load_details(db: Database, study: Study) -> dict[str, str]:
    """Create `details`, with the person columns that the cohort needs. Return the column for each of its names."""
    columns = {
        name: person_column(db, study, covariate.column or name, f"covariates.{name}")
        for name, covariate in study.covariates.items()
        if covariate.kind == "column"
    }
    known = (
        *columns,
        "person_id",
        "index_date",
        "time_zero",
        *(name for name, each in study.covariates.items() if each.kind in _OF_THE_ENTRY),
    )
    if (cluster := study.analysis.cluster) and cluster not in known:
        columns[cluster] = person_column(db, study, cluster, "analysis.cluster")
    if study.treatment.column:
        columns[LEVEL] = person_column(db, study, study.treatment.column, "treatment.column")
    if study.lifetime:
        columns[SEX] = person_column(db, study, "sex", "lifetime")
    listed = ", ".join(map(identifier, dict.fromkeys(["person_id", *columns.values()])))
    db.execute(f"create table details as select {listed} from person_details semi join in_scope using (person_id)")
    return columns


def _values(study: Study, rules: list[Rule], numbers: Numbers) -> dict[str, Any]:
    """What the steps bind."""
    cohort, follow_up = study.cohort, study.follow_up
    outcomes = {rule.column: number for number, rule in enumerate(rules) if rule.purpose == "outcome"}
    return {
        "index": numbers.of(cohort.index),
        "first_only": cohort.entry == "first",
        "first_day": cohort.index_period[0],
        "last_day": cohort.index_period[1],
        "baseline_days": cohort.baseline_days,
        "max_gap_days": cohort.max_gap_days,
        "min_age": -1_000 if cohort.min_age is None else cohort.min_age,
        "max_age": 1_000 if cohort.max_age is None else cohort.max_age,
        "treatment_start": study.treatment.window[0],
        "treatment_end": study.treatment.window[1],
        "time_zero": study.time_zero,
        "grace": study.treatment.has_grace,
        "earliest_day": min(rule.window[0] for rule in rules if rule.kind == "cost"),
        "treatments": len(study.treatment.codes),
        "cost_rule": outcomes[COST],
        "compared_rule": outcomes[study.analysis.cost or COST],
        "budget_years": len(study.budget.years) if study.budget else 0,
        "starts_evenly": bool(study.budget and study.budget.starts == "evenly"),
        "death_gap_days": study.source.death_gap,
        "reads_drugs": any(not {"ndc", "concept", DESCENDANTS}.isdisjoint(each) for each in study.codes.values()),
        "lookback_days": lookback_days(study),
        "washout_days": max(washouts(study).values(), default=0),
        "entering_sets": [numbers.names[name] for name in code_sets_in(study, [*cohort.index, *study.treatment.codes])],
        "deciding_sets": [numbers.names[name] for name in deciding_sets(study)],
        "data_end": follow_up.data_end,
        "horizon_days": follow_up.horizon_days,
        "period_days": follow_up.period,
        "allowed": study.cost.amount == "allowed",
        "prorate": study.cost.allocation == "prorate",
        "settings": list(study.cost.settings),
        "cap": study.cost.cap,
        "restated": bool(study.valuation.price_index),
        "cost_force": math.log1p(study.valuation.discount_costs) / DAYS_IN_YEAR,
        "effect_force": math.log1p(study.valuation.discount_effects) / DAYS_IN_YEAR,
    }


def _baseline(
    db: Database, study: Study, rules: list[Rule], values: dict[str, Any], details: dict[str, str]
) -> pl.DataFrame:
    """Every entry, with all that is known of it at time zero."""
    for step in ("entries", "candidates", "selected", "starts", "measures"):
        db.step(f"cohort/{step}", **values)
    if any(rule.kind == "column" for rule in rules):
        db.step("cohort/column_criteria")
    columns = {f"`{name}": f"indexed.{name}" for name in ("entry", *_FLAGS)}
    columns |= {f"`{name}": f"started.{name}" for name in ("first_start", "last_start")}
    columns["`stopped_arms"] = "coalesce(early_stop.stopped_arms, [])"
    columns |= {name: f"indexed.{name}" for name in ("person_id", "index_date", "time_zero")}
    columns |= {name: _OF_THE_ENTRY[each.kind] for name, each in study.covariates.items() if each.kind in _OF_THE_ENTRY}
    columns |= {AGE: "indexed.age_at_time_zero"} if study.lifetime else {}
    columns |= {name: f"details.{identifier(column)}" for name, column in details.items()}
    listed = ", ".join(f"{value} as {identifier(name)}" for name, value in columns.items())
    people = db.frame(
        f"""select {listed} from indexed join details using (person_id)
        left join started on started.entry = indexed.entry left join early_stop on early_stop.entry = indexed.entry"""
    )
    return with_arm(_with_values(people, _frame(db, "from measure"), rules, "baseline"), study)


def _follow_up(
    db: Database, study: Study, rules: list[Rule], values: dict[str, Any], members: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The members' follow-up, cost and outcomes, and their periods."""
    utilities = {arm: study.valuation.utility_of(arm, required=False) for arm in members["arm"].unique()}
    utility = pl.col("arm").replace_strict(utilities, return_dtype=pl.Float64)
    with db.lent(members.select("arm", entry=ENTRY, utility=utility)) as relation:
        db.execute(f"create table admitted as select * replace (utility::double as utility) from {relation}")
    is_needed = {"prices": study.prices, "priced_totals": study.prices, "cap": study.cost.cap, "budget": study.budget}
    for step in _OF_COST:
        if is_needed.get(step, True):
            db.step(f"cohort/{step}", **values)
    followed = _frame(
        db,
        """select entry, follow_up_days, died, censor_reason, greatest(total, 0)::double as cost
        from member left join total_cost using (entry)""",
    )
    keys = "person_id, index_date" if study.cohort.entry == "every" else "person_id"
    periods = _frame(db, f"select {keys}, period.* from period join member using (entry)")
    if study.budget:
        yearly = (f"coalesce(sum(value) filter (year = {n}), 0) as {BUDGET_COST}{n}" for n in study.budget.years)
        budget = f"select entry, period, {', '.join(yearly)} from period left join period_budget using (entry, period)"
        periods = periods.join(_frame(db, f"{budget} group by entry, period"), on=[ENTRY, "period"])
    if study.valuation.states:
        db.step("cohort/qalys", **values)
        periods = periods.join(_frame(db, "from period_qaly"), on=[ENTRY, "period"], how="left")
    if study.time_varying:
        db.step("cohort/period_measures", **values)
        periods = _with_values(periods, _frame(db, "from period_measure"), rules, "time_varying")
    if study.outcomes or study.histories:
        for step in ("entry_services", "outcomes"):
            db.step(f"cohort/{step}", **values)
        followed = _with_values(followed, _frame(db, "from early_outcome"), rules, "early")
        amounts = _frame(
            db, "select entry, period::integer as period, rule, value::double as value from period_outcome"
        )
        periods = _with_values(periods, amounts, rules, "outcome", skipped=("time", "flag"))
        found = _frame(db, "from outcome")
        for number, rule in enumerate(rules):
            if rule.purpose == "outcome" and rule.column in study.outcomes:
                names = {"value": "", "complete": COMPLETE, "looked_until": LAST_DAY}
                own = found.filter(rule=number).with_columns(pl.col("value").cast(rule.dtype))
                own = own.select(ENTRY, *(pl.col(name).alias(rule.column + end) for name, end in names.items()))
                followed = followed.join(own, on=ENTRY)
    return _with_differences(followed, periods, study)


def _with_differences(followed: pl.DataFrame, periods: pl.DataFrame, study: Study) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Take from each outcome its `minus`. The difference is final once both are."""
    for name, outcome in study.outcomes.items():
        if other := outcome.minus:
            difference = (pl.col(name) - pl.col(other)).round(10)
            followed = followed.with_columns(
                difference,
                pl.col(name + COMPLETE) & pl.col(other + COMPLETE),
                pl.max_horizontal(name + LAST_DAY, other + LAST_DAY),
            )
            periods = periods.with_columns(difference) if outcome.builds_up else periods
    return followed, periods


def _frame(db: Database, query: str) -> pl.DataFrame:
    return db.frame(query).rename({"entry": ENTRY})


def _with_values(
    frame: pl.DataFrame, values: pl.DataFrame, rules: list[Rule], purpose: str, skipped: tuple[str, ...] = ()
) -> pl.DataFrame:
    """Adds a column for each rule of this purpose, which is usually 0 where `values` has no row."""
    keys = [name for name in values.columns if name not in ("rule", "value")]
    for number, rule in enumerate(rules):
        if rule.purpose == purpose and rule.column != COST and rule.kind not in skipped:
            own = values.filter(rule=number).select(*keys, pl.col("value").alias(rule.column))
            filled = pl.coalesce(rule.column, pl.lit(rule.if_nothing)).cast(rule.dtype)
            frame = frame.join(own, on=keys, how="left").with_columns(filled)
    return frame
