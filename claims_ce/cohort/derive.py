"""Apply the cohort rules to the people in one workspace. Nothing here looks at more than one person at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import polars as pl

from claims_ce.cohort.all_codes import all_codes
from claims_ce.cohort.arms import with_arm
from claims_ce.cohort.doubts import decides_by_drugs
from claims_ce.cohort.events import EventNumbers, UsualSupplies, build_events, choose_people, match_codes, sample_days
from claims_ce.cohort.person_columns import ENTRY_COVARIATES, apply_column_tests, load_details, load_person_values
from claims_ce.cohort.rules import COST, Rule, deciding_sets, entry_keys, load_rules, lookback_days, rules_of
from claims_ce.cohort.steps import members_among
from claims_ce.study import Study
from claims_ce.study.codes import DESCENDANTS
from claims_ce.study.events import washouts
from claims_ce.study.lifetime import AGE
from claims_ce.study.prices import BUDGET_COST
from claims_ce.study.sections import DAYS_IN_YEAR
from claims_ce.study.selections import COMPLETE, LAST_DAY, SUPPLY
from claims_ce.support.database import Database, identifier
from claims_ce.validate.checked import Checked

T = TypeVar("T")
_ENTRY = "`entry"  # Like every column of our own that has a backtick, it cannot clash with a user's names.
_ELIGIBILITY = ("old_enough", "young_enough", "alive", "death_day", "in_data", "enrolled")


@dataclass(frozen=True)
class Partition:
    """These rows are what one partition of the people gives the cohort. Partitions add up by stacking their frames."""

    people: pl.DataFrame  # every entry, with a flag for each rule
    periods: pl.DataFrame
    findings: pl.DataFrame
    tallies: pl.DataFrame
    quarantine: pl.DataFrame
    doubts: pl.DataFrame  # the rows of sql/cohort/doubts.sql
    claims: pl.DataFrame  # These two are empty unless the study `lists_claims`.
    codes: pl.DataFrame


def derive(checked: Checked, study: Study) -> Partition:
    """Return the partition of the people in this workspace."""
    db = checked.work

    def with_claims(entries: pl.DataFrame, periods: pl.DataFrame) -> tuple[pl.DataFrame, ...]:
        if not study.lists_claims:
            return entries, periods, pl.DataFrame(), pl.DataFrame()
        return entries, periods, db.frame("from member_claim"), db.frame("from member_claim_code")

    with checked.scratch():
        entries, periods, claims, codes = map(pl.concat, zip(*map_batches(checked, study, with_claims), strict=True))
        checked.add_findings_of_scope()
        findings, tallies, doubts = (db.frame(f"from {table}") for table in ("finding", "tally", "arm_doubt"))
        quarantine = db.frame("select * exclude (person_id) from quarantine")
        return Partition(entries, periods, findings, tallies, quarantine, doubts, claims, codes)


def map_batches(
    checked: Checked, study: Study, task: Callable[[pl.DataFrame, pl.DataFrame], T], only: str | None = None
) -> list[T]:
    """Return what the task makes of the entries and periods of each batch of the scope, or of `only` one person.

    The task runs while the tables that they came from still stand.
    """
    study = replace(study, source=checked.source)
    db, rules, numbers = checked.work, rules_of(study), EventNumbers(study)
    db.step("cohort/tables")
    db.step("validate/arm_doubts")
    needs_drugs = study.source.drug_coverage is None and decides_by_drugs(study) and checked.require_drug_coverage()
    db.execute("insert into tally values ('drug coverage', 'required', ?)", int(needs_drugs))
    has_drug_flags = db.rows("from tally where name = 'drug coverage' and key = 'stated' and value > 0")
    parameters = _sql_parameters(study, rules, numbers) | {"drugs_by_plan_names": needs_drugs and not has_drug_flags}
    load_rules(db, study, rules, numbers)
    load_person_values(db, study)
    match_codes(db, study, numbers)
    choose_people(checked, study, numbers, only)
    apply_column_tests(db, study)
    entries_each = sample_days(db, study, numbers, checked.decided.partitions if checked.decided else 1)
    steps, details = _BatchSteps(db, study, rules, parameters), load_details(db, study)
    supplies = UsualSupplies(checked, study, numbers)

    def of_batch() -> T:
        supplies.fill_in()
        build_events(db, study, numbers)
        entries = steps.baseline(details)
        followed, periods = steps.follow_up(members_among(entries, study))
        steps.run("doubts")
        if study.lists_claims:
            steps.run("member_claims")
        for name in study.auto:
            followed = followed.join(all_codes(db, study, numbers, name).rename({"entry": _ENTRY}), on=_ENTRY)
        return task(entries.join(followed, on=_ENTRY, how="left").drop(_ENTRY), periods.drop(_ENTRY))

    has_supply = any(event.days == SUPPLY for event in study.events.values())
    with_lines = has_supply or any(rule.kind == "cost" and rule.selection.codes for rule in rules)
    with_ids = only is not None or study.lists_claims
    return checked.for_each_batch("cohort", of_batch, with_lines=with_lines, with_ids=with_ids, copies=entries_each)


def _sql_parameters(study: Study, rules: list[Rule], numbers: EventNumbers) -> dict[str, Any]:
    """Return the value of each $parameter that the steps of sql/cohort/ partition."""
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
        "entering_sets": numbers.code_sets_in([*cohort.index, *study.treatment.codes]),
        "deciding_sets": [numbers.names[name] for name in deciding_sets(study)],
        "data_end": follow_up.data_end,
        "horizon_days": follow_up.horizon_days,
        "period_days": follow_up.period,
        "allowed": study.cost.amount == "allowed",
        "prorate": study.cost.allocation == "prorate",
        "settings": list(study.cost.settings),
        "cap": study.cost.cap,
        "restated": bool(study.valuation.price_index),
        # A force is a discount rate per day, compounded continuously.
        "cost_force": math.log1p(study.valuation.discount_costs) / DAYS_IN_YEAR,
        "effect_force": math.log1p(study.valuation.discount_effects) / DAYS_IN_YEAR,
    }


@dataclass(frozen=True)
class _BatchSteps:
    """The steps of one study read the events of whichever batch is in the workspace."""

    db: Database
    study: Study
    rules: list[Rule]
    parameters: dict[str, Any]

    def run(self, *steps: str) -> None:
        for step in steps:
            self.db.step(f"cohort/{step}", **self.parameters)

    def baseline(self, details: dict[str, str]) -> pl.DataFrame:
        """Return every entry, with all that is known of it at time zero. `details` is what `load_details` returns."""
        self.run("entries", "candidates", "selected", "starts", "measures")
        if any(rule.kind == "column" for rule in self.rules):
            self.run("column_criteria")
        columns = {f"`{name}": f"indexed.{name}" for name in ("entry", *_ELIGIBILITY)}
        columns |= {f"`{name}": f"started.{name}" for name in ("first_start", "last_start")}
        columns["`stopped_arms"] = "coalesce(early_stop.stopped_arms, [])"
        columns |= {name: f"indexed.{name}" for name in ("person_id", "index_date", "time_zero")}
        for name, covariate in self.study.covariates.items():
            if covariate.kind in ENTRY_COVARIATES:
                columns[name] = ENTRY_COVARIATES[covariate.kind]
        if self.study.lifetime:
            columns[AGE] = "indexed.age_at_time_zero"
        columns |= {name: f"details.{identifier(column)}" for name, column in details.items()}
        listed = ", ".join(f"{value} as {identifier(name)}" for name, value in columns.items())
        entries = self.db.frame(
            f"""select {listed} from indexed join details using (person_id)
            left join started on started.entry = indexed.entry
            left join early_stop on early_stop.entry = indexed.entry"""
        )
        return with_arm(self._with_rules(entries, "from measure", "baseline"), self.study)

    def follow_up(self, members: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return one row per member, with their follow-up, cost and outcomes, and one per member and period."""
        study = self.study
        utilities = {arm: study.valuation.utility_of(arm, required=False) for arm in members["arm"].unique()}
        utility = pl.col("arm").replace_strict(utilities, return_dtype=pl.Float64)
        with self.db.registered(members.select("arm", entry=_ENTRY, utility=utility)) as relation:
            self.db.execute(f"create table admitted as select * replace (utility::double as utility) from {relation}")
        self.run("follow_up", "counted")
        if study.prices:
            self.run("prices", "costs", "priced_totals")
        else:
            self.run("costs")
        if study.cost.cap:
            self.run("cap")
        self.run("cost_totals", "cautions")
        followed = self._frame(
            """select entry, follow_up_days, died, censor_reason, greatest(total, 0)::double as cost
            from member left join total_cost using (entry)"""
        )
        periods = self._frame(f"select {', '.join(entry_keys(study))}, period.* from period join member using (entry)")
        if study.budget:
            self.run("budget")
            yearly = (f"coalesce(sum(value) filter (year = {n}), 0) as {BUDGET_COST}{n}" for n in study.budget.years)
            rows = "period left join period_budget using (entry, period)"
            budget = self._frame(f"select entry, period, {', '.join(yearly)} from {rows} group by entry, period")
            periods = periods.join(budget, on=[_ENTRY, "period"])
        if study.valuation.states:
            self.run("qalys")
            periods = periods.join(self._frame("from period_qaly"), on=[_ENTRY, "period"], how="left")
        if study.time_varying:
            self.run("period_measures")
            periods = self._with_rules(periods, "from period_measure", "time_varying")
        return self._with_outcomes(followed, periods) if study.outcomes or study.histories else (followed, periods)

    def _with_outcomes(self, followed: pl.DataFrame, periods: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return both frames with the outcomes: in total for each member, and by period for those that build up."""
        self.run("entry_services", "outcomes")
        followed = self._with_rules(followed, "from early_outcome", "early")
        by_period = "select entry, period::integer as period, rule, value::double as value from period_outcome"
        periods = self._with_rules(periods, by_period, "outcome", skipped=("time", "flag"))
        totals = self._frame("from outcome")
        for number, rule in enumerate(self.rules):
            if rule.purpose == "outcome" and rule.column in self.study.outcomes:
                name = rule.column
                names = {"value": name, "complete": name + COMPLETE, "looked_until": name + LAST_DAY}
                total = totals.filter(rule=number).select(_ENTRY, *names).cast({"value": rule.dtype})
                followed = followed.join(total.rename(names), on=_ENTRY)
        for name, outcome in self.study.outcomes.items():
            if other := outcome.minus:  # A difference is final once both of its outcomes are.
                difference = (pl.col(name) - pl.col(other)).round(10)
                followed = followed.with_columns(
                    difference,
                    pl.col(name + COMPLETE) & pl.col(other + COMPLETE),
                    pl.max_horizontal(name + LAST_DAY, other + LAST_DAY),
                )
                periods = periods.with_columns(difference) if outcome.builds_up else periods
        return followed, periods

    def _frame(self, query: str) -> pl.DataFrame:
        return self.db.frame(query).rename({"entry": _ENTRY})

    def _with_rules(self, frame: pl.DataFrame, query: str, purpose: str, skipped: tuple[str, ...] = ()) -> pl.DataFrame:
        """Return the frame with a column for each rule of this purpose. The query has their values in long format."""
        values = self._frame(query)
        keys = [name for name in values.columns if name not in ("rule", "value")]
        for number, rule in enumerate(self.rules):
            if rule.purpose == purpose and rule.column != COST and rule.kind not in skipped:
                of_rule = values.filter(rule=number).select(*keys, pl.col("value").alias(rule.column))
                filled = pl.coalesce(rule.column, pl.lit(rule.if_nothing)).cast(rule.dtype)
                frame = frame.join(of_rule, on=keys, how="left").with_columns(filled)
        return frame
