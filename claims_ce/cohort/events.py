"""Fill the table of events: code sets, the conditions of comorbidity indices, and the study's named events."""

import math
import re
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

import polars as pl

from claims_ce.errors import DataError, StudyError
from claims_ce.ingest.layouts.tables import column_key
from claims_ce.study import Study
from claims_ce.study.events import (
    code_sets_in,
    in_order,
    leaves_spans_open,
    needed_for,
    sampled_events,
    traits_by_event,
)
from claims_ce.study.selections import END, INDICES, SUPPLY, ClaimFilter
from claims_ce.support.database import Database
from claims_ce.support.resources import read_yaml
from claims_ce.validate.checked import Checked
from claims_ce.validate.code_findings import patterns_of

ANY_CLAIM = -1  # the number of the event that every claim is
EPOCH = date(1970, 1, 1)  # The SQL counts days from this one.
_ANY_LACKING = "from claim_code semi join supply_spelling using (spelling) where coalesce(days_supply, 0) < 1 limit 1"
# An entry takes so much memory by the end of an estimate, and each of its periods adds so much.
_BYTES_OF_AN_ENTRY, _BYTES_OF_A_PERIOD = 1_500, 300
_LEAST_MEMORY = 4.5e9  # Any machine is taken to have so many bytes.
_DAYS_IN_PERIOD = """
    select count(distinct person_id), coalesce(sum(days), 0), max(last_day)
    from (
        select *, least(last_day, day_number($2::date)) - greatest(covered_from, day_number($1::date)) + 1 as days
        from sampled_span where event = $3
    )
    where days > 0"""


class EventNumbers:
    """The SQL knows each code set, named event and condition of a comorbidity index by a number."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.names = {name: number for number, name in enumerate([*study.codes, *study.events])}
        indices = [index for index in INDICES if any(each.kind == index for each in study.covariates.values())]
        conditions = [(index, name) for index in indices for name in conditions_of(index)]
        self.conditions = {condition: number for number, condition in enumerate(conditions, len(self.names))}

    def of(self, names: Iterable[str]) -> list[int]:
        """Return the numbers of these code sets and events. No name at all stands for any claim."""
        return sorted({self.names[name] for name in names}) or [ANY_CLAIM]

    def code_sets_in(self, names: Iterable[str]) -> list[int]:
        """Return the numbers of the code sets among these names, and of those that their events are made from."""
        return [self.names[name] for name in code_sets_in(self._study, names)]

    def parameters_of(self, claim_filter: ClaimFilter) -> dict[str, Any]:
        """Return the parameters by which a SQL step picks rows of the table `event`."""
        return {
            "events": self.of(claim_filter.codes),
            "settings": list(claim_filter.setting),
            "position": claim_filter.position,
        }


def conditions_of(index: str) -> dict[str, dict[str, Any]]:
    """Return the conditions of a comorbidity index by name, each with its codes and weights."""
    return dict(read_yaml(f"schemas/{index}")["conditions"])


def prefixes(written: str) -> Iterator[str]:
    """Yield each prefix of a list such as "I50 C00-C26", with its ranges written out."""
    for entry in written.split():
        if span := re.fullmatch(r"(\D?)(\d+)-\1(\d+)", entry):
            yield from (f"{span[1]}{n:0{len(span[2])}}" for n in range(int(span[2]), int(span[3]) + 1))
        else:
            yield entry


def match_codes(db: Database, study: Study, numbers: EventNumbers) -> None:
    """Create the tables of the source's codes that the code sets and the comorbidity indices match."""
    patterns: list[tuple[int, str | None, str, str]] = [
        (numbers.names[name], name, system, pattern) for name, system, pattern in patterns_of(study)
    ]
    for (index, name), number in numbers.conditions.items():
        condition = conditions_of(index)[name]
        for key, system in (("icd9dx", "icd9dx"), ("icd10dx", "icd10dx"), ("icd10cm", "icd10dx")):
            patterns += [(number, None, system, f"{prefix}*") for prefix in prefixes(condition.get(key, ""))]
    columns = {"event": pl.Int32} | dict.fromkeys(("code_set", "system", "pattern"), pl.String)
    db.insert("pattern", pl.DataFrame(patterns, columns, orient="row"))
    db.step("cohort/matched_codes", every_code=bool(study.auto) or study.lists_claims)
    if study.lists_patterns:
        db.step("cohort/pattern_people")


def choose_people(checked: Checked, study: Study, numbers: EventNumbers, only: str | None) -> None:
    """Create `in_scope`: those who could have an index event, or `only` this person."""
    db, needed = checked.work, needed_for(study, study.cohort.index)
    sets = [numbers.names[name] for name in needed or () if name in study.codes and only is None]
    db.step("cohort/index_codes", needed_sets=sets)
    db.execute(f"create view with_index_code as {checked.people_with('index_code')}")
    columns = [column_key(study.events[name].column or "") for name in needed or () if name in study.events]
    db.step("cohort/index_people", needed_columns=columns, anyone=needed is None, only=only)


def build_events(db: Database, study: Study, numbers: EventNumbers) -> None:
    """Create the table `event` for a batch. The keys of each named event apply in the order of docs/events.md."""
    db.step("cohort/events/table")
    known = traits_by_event(study)
    for name in in_order(study):
        event, number = study.events[name], numbers.names[name]
        made_of = numbers.parameters_of(event) | {"column": event.column and column_key(event.column)}
        if not event.is_from_claims:
            made_of["events"] = []
        length = {"supply": event.days == SUPPLY, "days": None if event.days == SUPPLY else event.days}
        db.step("cohort/events/spans", event=number, **made_of, **length)
        if event.stockpile:
            db.step("cohort/events/stockpile")
        if event.gap_days is not None:
            db.step("cohort/events/merge", gap_days=event.gap_days)
        for path, condition in event.conditions_at(name).items():
            common = {"event": number, "key_path": path, "required": path.startswith(f"events.{name}.require")}
            if condition.column:
                db.step("cohort/events/column_condition", **common)
                continue
            first, last = (None if str(day) == END else day for day in study.window(condition))
            window = {"first_day": first, "last_day": last, "min_days": condition.min_days}
            spans = {"by_overlap": condition.overlaps, "is_open": leaves_spans_open(condition, known)}
            db.step("cohort/events/condition", **common, **numbers.parameters_of(condition), **window, **spans)
        earliest, latest = event.period or (date.min, date.max)
        dating = {"one_day": event.is_one_day, "at_end": event.at == END, "offset_days": event.offset_days or 0}
        db.step("cohort/events/store", event=number, earliest=earliest, latest=latest, **dating)


class UsualSupplies:
    """The usual supplies take a scan of the whole source, so they are counted only when a batch first needs them."""

    def __init__(self, checked: Checked, study: Study, numbers: EventNumbers) -> None:
        self.checked, self.db, self.is_counted = checked, checked.work, False
        self.sets = numbers.code_sets_in([name for name, event in study.events.items() if event.days == SUPPLY])
        if self.sets:
            sought = "select distinct spelling from matched_spelling where list_contains(?::integer[], event)"
            self.db.execute(f"create table supply_spelling as {sought}", self.sets)
            self.db.execute("create table usual_supply (system varchar, code varchar, days integer)")
            if checked.decided:  # Another partition of the people may need what this one counts.
                self._count()

    def fill_in(self) -> None:
        """Give each fill of the batch that has no days' supply the commonest supply of its code."""
        if self.sets and self.db.rows(_ANY_LACKING):
            if not self.is_counted:
                self._count()
            self.db.step("cohort/usual_supply")

    def _count(self) -> None:
        usual = pl.DataFrame(list(self.checked.usual_supplies()), ["system", "code", "days"], orient="row")
        self.db.insert("usual_supply", usual)
        self.is_counted = True


def sample_days(db: Database, study: Study, numbers: EventNumbers, partitions: int) -> float:
    """Fill the table `sampled_span`, and return how many entries it gives a person on average, or 1 if that is more.

    These are the days of events with `every_days`. The workspace holds one of so many `partitions` of the people.
    """
    first, last = study.cohort.index_period
    end = study.follow_up.data_end if study.has_follow_up else last
    entering, most = sampled_events(study, study.cohort.index), 1.0
    for name, every_days in sampled_events(study, study.events).items():
        number = numbers.names[name]
        db.step("cohort/sampled_spans", event=number, every_days=every_days, seed=study.analysis.seed, last_day=end)
        [(people, days, last_covered)] = db.rows(_DAYS_IN_PERIOD, first, min(last, end), number)
        if last_covered == (date.max - EPOCH).days:
            raise DataError(
                f"events.{name}: some coverage has no end, so neither have its days. Set cohort.index_period, or add "
                "[follow_up] with a data_end."
            )
        if name in entering and people:
            entries = min(days / every_days, people if study.cohort.entry == "first" else math.inf)
            _require_room(study, name, entries * partitions, days * partitions)
            most = max(most, entries / people)
    return most


def _require_room(study: Study, name: str, entries: float, days: float) -> None:
    """Raise if so many entries would not fit in memory, and name an `every_days` that would."""
    size = _BYTES_OF_AN_ENTRY + _BYTES_OF_A_PERIOD * math.ceil(study.follow_up.horizon_days / study.follow_up.period)
    [(limit, unit)] = re.findall(r"([\d.]+) ?([MGT])", (study.resources.memory_limit or "0MB").upper())
    room = max(_LEAST_MEMORY, float(limit) * {"M": 1e6, "G": 1e9, "T": 1e12}[unit]) / size
    if entries > room:
        fitting = math.ceil(1.05 * days / room)  # It has a margin, since Spark's partitions differ in size.
        raise StudyError(
            f"events.{name}.every_days: it gives about {entries:,.0f} entries, and memory allows {room:,.0f}. Set "
            f"every_days = {fitting} or more. On a larger machine, a larger memory_limit under [resources] allows more."
        )
