"""Trace one person's way through a study, for an analyst who checks a definition. Nothing is stored or logged."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import polars as pl

from claims_ce.cohort.derive import map_batches
from claims_ce.cohort.events import EPOCH, EventNumbers
from claims_ce.cohort.rules import COST, rules_of
from claims_ce.cohort.steps import members_among, steps_of
from claims_ce.errors import StudyError
from claims_ce.study import Study
from claims_ce.study.selections import COMPLETE, LAST_DAY
from claims_ce.study.treatment import TREATMENT_DAY
from claims_ce.support.database import Database
from claims_ce.support.display import Section, number
from claims_ce.validate.checked import Checked

_HALF_A_CENT = 0.005
_COVERAGE = """with own as (from enrollment where person_id = ?)
    select start_date, end_date from merged_spans('own', 0) order by 1"""


def trace(checked: Checked, study: Study, person_id: str) -> list[Section]:
    """Return the sections to print: the person, their events, and each entry's verdicts, values and claims."""
    db = checked.work
    if not (dates := db.rows("select birth_date, death_date from person where person_id = ?", person_id)):
        raise StudyError("--person: the person table has nobody with this id. Write it as it is there, with any zeros.")
    [(born, died)] = dates
    facts = [f"Born {born}, died {died}." if died else f"Born {born}."]
    for first, last in db.rows(_COVERAGE, person_id):
        facts.append(f"Covered from {first} on." if last == date.max else f"Covered from {first} to {last}.")

    def sections_of(entries: pl.DataFrame, _: pl.DataFrame) -> list[Section]:
        db.step("cohort/trace", prorate=study.cost.allocation == "prorate")
        entries = entries.sort("index_date")
        sections: list[Section] = [(f"Person {person_id}", facts), _events(db, study, entries["index_date"].first())]
        if entries.is_empty():
            index = " or ".join(study.cohort.index)
            return [*sections, ("Not in the cohort", [f"There is no {index} in the index period."])]
        kept = members_among(entries, study)["index_date"].to_list()
        for entry in entries.iter_slices(1):
            row = entry.row(0, named=True)
            sections.append(_verdict(entry, study, row["index_date"] in kept))
            if row["index_date"] in kept:
                sections.append(_values(row, study))
                sections += _costs(db, study, row) if study.has_follow_up else []
        return sections

    with checked.scratch():
        return map_batches(checked, study, sections_of, only=person_id)[0]


def _events(db: Database, study: Study, index: Any) -> Section:
    numbers, rows = EventNumbers(study), []
    names = {each: name for name, each in numbers.names.items()}
    names |= {each: f"{kind}: {name}" for (kind, name), each in numbers.conditions.items()}
    for event, first, last, claims in db.rows("from traced_event order by day, event, end_day, claims"):
        start = EPOCH + timedelta(first)
        through = str(EPOCH + timedelta(last)) if last > first else ""
        rows.append((str(start), index and (start - index).days, through, names[event], claims))
    columns = {"date": pl.String, "day": pl.Int64} | dict.fromkeys(("through", "event", "claims"), pl.String)
    title = f"Events, with days from {index}" if index else "Events"
    return title, pl.DataFrame(rows, columns, orient="row") if rows else ["None of the study's code sets or events."]


def _verdict(entry: pl.DataFrame, study: Study, kept: bool) -> Section:
    """Return each rule's verdict on the entry. The first rule that fails is the one that removes it."""
    rows, removed = [], False
    for step in steps_of(study):
        if removed:
            rows.append((step.rule, "not reached"))
        else:
            removed = not entry.select(step.passes).item()
            rows.append((step.rule, "NOT MET: this removes it" if removed else "met"))
    left_out = "removed" if removed else "eligible, but not the first to be"
    fate = f"in the arm {entry['arm'][0]}" if kept else left_out
    return f"Index date {entry['index_date'][0]}: {fate}", pl.DataFrame(rows, ["rule", "verdict"], orient="row")


def _values(row: dict[str, Any], study: Study) -> Section:
    """Return a member's follow-up, covariates and outcomes in words."""
    notes = []
    if study.has_follow_up:
        first, days = row["time_zero"], row["follow_up_days"]
        ending = "death" if row["died"] else row["censor_reason"]
        notes.append(f"Followed from {first} through {first + timedelta(days - 1)} ({days:,} days), ended by {ending}.")
    if row.get(TREATMENT_DAY) is not None and study.treatment.has_grace:
        notes.append(f"Started {row['arm']} on day {row[TREATMENT_DAY]}.")
    if study.covariates:
        shown = {name: f"({', '.join(row[name])})" if name in study.auto else row[name] for name in study.covariates}
        notes.append("Covariates: " + ", ".join(f"{name} {number(value)}" for name, value in shown.items()) + ".")
    for name in study.outcomes:
        state = "complete" if row[name + COMPLETE] else "censored"
        total = f"{number(row[name])} in all" if study.outcomes[name].per_days else number(row[name])
        notes.append(f"{name}: {total} through day {row[name + LAST_DAY]}, {state}.")
    return "Values", notes


def _costs(db: Database, study: Study, row: dict[str, Any]) -> Iterator[Section]:
    """Yield each cost of a member, with the claims that make it up."""
    for rule_number, rule in enumerate(rules_of(study)):
        if rule.purpose == "outcome" and rule.kind == "cost" and rule.column not in study.histories:
            claims = db.frame(
                """select
                    (index_date + day)::varchar as date, day, end_day - day + 1 as days, claim_id as claim, setting,
                    format('{:,.2f}', amount) as amount, amount::double as total
                from traced_claim join member using (entry)
                where rule = ? and index_date = ? order by day, claim_id""",
                rule_number,
                row["index_date"],
            )
            name = "cost" if rule.column == COST else rule.column
            title, listed = f"{name}: {row[name]:,.2f}", claims["total"].sum()
            if abs(listed - row[name]) > _HALF_A_CENT:
                title += f", from claims of {listed:,.2f}, once prorated, restated, discounted, capped or raised to 0"
                if minus := getattr(rule.selection, "minus", None):
                    title += f", less {minus}"
            yield title, claims.drop("total") if claims.height else ["No claim."]
