"""Turn what a study asks of events into rules, and load them into the tables that the cohort SQL reads."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from claims_ce.cohort.events import EventNumbers, conditions_of
from claims_ce.study import Study
from claims_ce.study.events import EventTraits, leaves_spans_open, names_in, sets_behind, traits_by_event
from claims_ce.study.prices import PRICED_PART
from claims_ce.study.selections import INDICES, MAX_DAYS, ClaimFilter, Covariate, Criterion, Outcome, Selection, Window
from claims_ce.support.database import Database

COST = "`cost"  # Columns that start with a backtick cannot clash with a user's names.
_NEVER = 9 * MAX_DAYS  # This day lies past the end of any follow-up.
_WHOLE_KINDS = ("flag", "column", "count", "days", "days_since_first", "days_since_last", "score")


@dataclass(frozen=True)
class Rule:
    """A rule measures a selection of events in a window of days from the index date."""

    column: str
    kind: str  # what is measured, such as a flag, a count or a cost
    selection: Selection
    window: Window
    purpose: str = "baseline"  # or time_varying, state, outcome, price, early, stop or ending

    @property
    def dtype(self) -> type[pl.DataType]:
        """Flags, counts, days and scores of whole points are integers. Any other kind keeps its fractions."""
        points = self.selection.points.values() if isinstance(self.selection, Covariate) else ()
        return pl.Int32 if self.kind in _WHOLE_KINDS and not any(each % 1 for each in points) else pl.Float64

    @property
    def if_nothing(self) -> int | None:
        """This is the value of someone for whom the SQL gives no row."""
        return None if isinstance(self.selection, Covariate) and self.selection.keeps_missing else 0


def rules_of(study: Study) -> list[Rule]:
    """Return the study's rules, with those of the treatments first. The SQL knows each by its position in this list."""
    rules = [Rule(name, "flag", Selection(codes=(name,)), study.treatment.window) for name in study.treatment.codes]
    for path, criterion in study.criteria.items():
        rules.append(Rule(f"`{path}", "column" if criterion.column else "flag", criterion, study.window(criterion)))
    for name, each in study.covariates.items():
        if each.reads_events and name not in study.auto:
            rules.append(Rule(name, _kind_in_sql(each), each, study.window(each)))
    for name, each in study.time_varying.items():
        rules.append(Rule(name, each.kind, each, each.window or (-study.follow_up.period, -1), "time_varying"))
    for name, state in study.valuation.states.items():
        selection = Selection(codes=state.codes, setting=state.setting)
        rules.append(Rule(name, "flag", selection, (-study.cohort.baseline_days, study.last_day), "state"))
    cost = Outcome(kind="cost", setting=study.cost.settings)
    for name, outcome in {COST: cost, **study.outcomes, **study.histories}.items():
        rules.append(Rule(name, outcome.kind, outcome, study.window(outcome), "outcome"))
    for name, price in study.prices.items():
        rules.append(Rule(name, price.selection.kind, price.selection, study.window(cost), "price"))
    window = (days_before_time_zero(study).start, study.time_zero - 1)
    rules += [Rule(early_column(name), "flag", study.outcomes[name], window, "early") for name in early_outcomes(study)]
    endings = [(name, "stop") for events in study.follow_up.censors.values() for name in events]
    endings += [_ending(each.until, study) for each in study.outcomes.values() if each.until]
    for name, purpose in dict.fromkeys(endings):
        # A stop counts inside the treatment window too, or whoever stopped there would seem never to stop.
        window = (study.treatment.window[0] if purpose == "stop" else study.time_zero) + 1, _NEVER
        rules.append(Rule(name, "flag", Selection(codes=(name,)), window, purpose))
    return rules


def _kind_in_sql(covariate: Covariate) -> str:
    if covariate.kind == "days_since":
        return f"days_since_{covariate.occurrence or 'first'}"
    return "score" if covariate.kind in INDICES else covariate.kind


def _ending(until: str, study: Study) -> tuple[str, str]:
    """Return the column and the purpose of the rule for an event that closes an outcome's window."""
    return until, "stop" if study.is_a_stop(until) else "ending"


def used_sets(study: Study) -> set[str]:
    """Return the code sets that the index or any rule reads. A file of codes can define many more."""
    named = [name for rule in rules_of(study) for name in names_in(rule.selection)]
    return sets_behind(study, [*study.cohort.index, *named])


def deciding_sets(study: Study) -> set[str]:
    """Return the code sets that decide entry, arm, the end of follow-up or an outcome."""
    return used_sets(replace(study, covariates={}, time_varying={}, prices={}))


def lookback_days(study: Study) -> int:
    """Return how many days before the index date the rules of entry and of the arms need to see."""
    return max(study.cohort.baseline_days, -study.treatment.window[0])


def entry_keys(study: Study) -> list[str]:
    """Return the columns that identify an entry."""
    return ["person_id", "index_date"] if study.cohort.entry == "every" else ["person_id"]


def days_before_time_zero(study: Study) -> range:
    """Return the days of the treatment window from the index date on that follow-up does not cover."""
    return range(max(study.treatment.window[0], 0), study.time_zero)


def early_outcomes(study: Study) -> list[str]:
    """Return the outcomes that count from time zero by default, if the treatment window has days before that."""
    has_days = len(days_before_time_zero(study)) > 0
    return [name for name, each in study.outcomes.items() if has_days and each.skips_entry and not each.control]


def early_column(outcome: str) -> str:
    return f"`early {outcome}"


def load_rules(db: Database, study: Study, rules: list[Rule], numbers: EventNumbers) -> None:
    """Fill the tables of rules, censoring, health states and prices that sql/cohort/tables.sql creates."""
    number_of = {(rule.column, rule.purpose): number for number, rule in enumerate(rules)}
    rows, events, known = [], [], traits_by_event(study)
    for number, rule in enumerate(rules):
        rows.append({"rule": number, "open_key_path": _open_key_path(rule, known), **_row_of(rule, study, number_of)})
        if rule.kind != "column":
            events += [(number, *each) for each in _events(rule.selection, numbers)]
    db.insert("rule", pl.DataFrame(rows, schema_overrides={"settings": pl.List(pl.String)}, infer_schema_length=None))
    columns = {"rule": pl.Int32, "event": pl.Int32, "weight": pl.Float64, "outranked_by": pl.Int32}
    db.insert("rule_event", pl.DataFrame(events, columns, orient="row"))
    for name, state in study.valuation.states.items():
        db.execute("insert into state values (?, ?, ?)", number_of[name, "state"], state.utility, state.days)
    for arm, names in study.follow_up.censors.items():
        for rank, name in enumerate(names):
            db.execute("insert into censoring values (?, ?, ?, ?)", arm, rank, number_of[name, "stop"], name)
    for bit, (name, price) in enumerate(study.prices.items()):
        terms = (1 << bit, price.times, price.add, price.per_days)
        db.execute("insert into price values (?, ?, ?, ?, ?, ?)", number_of[name, "price"], name, *terms)
    indices, price_year = study.valuation.price_index, study.valuation.price_year
    for year, index in indices.items():
        db.execute("insert into price_index values (?, ?)", year, indices[price_year or year] / index)


def _row_of(rule: Rule, study: Study, number_of: dict[tuple[str, str], int]) -> dict[str, Any]:
    """Return a rule's columns in the table `rule`. Those that are left out are null."""
    selection = rule.selection
    row: dict[str, Any] = {
        "rule_name": rule.column.lstrip("`") if rule.kind == "column" else rule.column,
        "purpose": rule.purpose,
        "kind": rule.kind,
        "first_day": rule.window[0],
        "last_day": rule.window[1],
        "seen_until": study.last_day if rule.purpose == "time_varying" else rule.window[1],
        "settings": sorted(set(selection.setting)),
        "position": selection.position,
        "min_days": selection.min_days,
        "coded": bool(selection.codes),
        "by_overlap": selection.overlaps,
    }
    if isinstance(selection, Outcome):
        is_history = rule.column in study.histories
        row |= {"absent": selection.absent, "skips_entry": selection.skips_entry and not is_history}
        row |= {"capped": not is_history, "until": selection.until and number_of[_ending(selection.until, study)]}
    if rule.purpose == "outcome" and rule.kind == "cost" and rule.column not in study.paid_histories:
        is_part = rule.column in study.priced_histories
        row["part_of"] = number_of.get((rule.column.removeprefix(PRICED_PART), "price")) if is_part else None
        # A fee counts in the study's cost and in the one that is compared. Elsewhere it is as a claim with no code.
        takes_uncoded = not selection.codes and "other" in selection.setting
        row |= {"is_priced": True, "takes_fees": is_part or takes_uncoded or rule.column in (COST, study.analysis.cost)}
    return row


def _open_key_path(rule: Rule, known: dict[str, EventTraits]) -> str | None:
    """Return where the study file has a criterion or a covariate, if it should say how spans count and does not."""
    if rule.purpose != "baseline" or not leaves_spans_open(rule.selection, known):
        return None
    if isinstance(rule.selection, Covariate):
        return f"covariates.{rule.column}"
    return rule.column.lstrip("`") if isinstance(rule.selection, Criterion) else None


def _events(selection: ClaimFilter, numbers: EventNumbers) -> Iterator[tuple[int, float | None, int | None]]:
    """Yield each event of a rule, with its points in a score and the event that outranks it."""
    if isinstance(selection, Covariate) and selection.kind in INDICES:
        for name, condition in conditions_of(selection.kind).items():
            if name not in selection.ignore:
                graver = numbers.conditions.get((selection.kind, condition.get("outranked_by", "")))
                yield numbers.conditions[selection.kind, name], condition["weights"][selection.weighting], graver
    elif isinstance(selection, Covariate) and selection.points:
        yield from ((numbers.names[name], points, None) for name, points in selection.points.items())
    else:
        yield from ((event, None, None) for event in numbers.of(selection.codes))
