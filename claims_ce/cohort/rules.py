"""Turns what a study asks of events into rules, and loads them into the tables that the cohort SQL reads."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from claims_ce.cohort.events import Numbers, conditions_of
from claims_ce.study import Study
from claims_ce.study.events import Nature, leaves_spans_open, natures
from claims_ce.study.prices import PRICED_PART
from claims_ce.study.selections import INDICES, MAX_DAYS, Covariate, Criterion, Outcome, Picking, Selection, Window
from claims_ce.support.database import Database

COST = "`cost"  # Columns that start with a backtick cannot clash with a user's names.
_RULE = ("rule", "purpose", "kind", "first_day", "last_day", "seen_until", "settings", "position", "min_days", "coded")


@dataclass(frozen=True)
class Rule:
    column: str
    kind: str
    selection: Selection
    window: Window
    purpose: str = "baseline"

    @property
    def dtype(self) -> type[pl.DataType]:
        points = self.selection.points.values() if isinstance(self.selection, Covariate) else ()
        return pl.Float64 if self.kind in ("cost", "time") or any(each % 1 for each in points) else pl.Int32

    @property
    def if_nothing(self) -> int | None:
        """Return the value of someone of whom the rule picks nothing."""
        return None if self.kind.startswith("days_since") else 0


def rules_of(study: Study) -> list[Rule]:
    """A rule's number is its place. Those of the treatments come first."""
    rules = [Rule(name, "flag", Selection(codes=(name,)), study.treatment.window) for name in study.treatment.codes]
    for place, criterion in study.criteria.items():
        rules.append(Rule(f"`{place}", "column" if criterion.column else "flag", criterion, study.window(criterion)))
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
    window = (max(study.treatment.window[0], 0), study.time_zero - 1)
    rules += [Rule(early_column(name), "flag", study.outcomes[name], window, "early") for name in early_outcomes(study)]
    endings = [(name, True) for events in study.follow_up.censors.values() for name in events]
    endings += [(each.until, study.is_a_stop(each.until)) for each in study.outcomes.values() if each.until]
    for name, is_stop in dict.fromkeys(endings):
        # A stop counts inside the treatment window too, or whoever stopped there would seem never to stop.
        window = (study.treatment.window[0] if is_stop else study.time_zero) + 1, 9 * MAX_DAYS
        rules.append(Rule(name, "flag", Selection(codes=(name,)), window, _ending(is_stop)))
    return rules


def _kind_in_sql(covariate: Covariate) -> str:
    if covariate.kind == "days_since":
        return f"days_since_{covariate.occurrence or 'first'}"
    return "score" if covariate.kind in INDICES else covariate.kind


def _ending(is_stop: bool) -> str:
    return "stop" if is_stop else "ending"


def lookback_days(study: Study) -> int:
    """Return how many days before the index date the rules of entry and of the arms need to see."""
    return max(study.cohort.baseline_days, -study.treatment.window[0])


def early_outcomes(study: Study) -> list[str]:
    """Return the outcomes that count from time zero by default, if the treatment window has days before that."""
    has_days = max(study.treatment.window[0], 0) < study.time_zero
    return [name for name, each in study.outcomes.items() if has_days and each.skips_entry and not each.control]


def early_column(outcome: str) -> str:
    return f"`early {outcome}"


def load_rules(db: Database, study: Study, rules: list[Rule], numbers: Numbers) -> None:
    number_of = {(rule.column, rule.purpose): number for number, rule in enumerate(rules)}
    rows, events, known = [], [], natures(study)
    for number, rule in enumerate(rules):
        chosen = rule.selection
        seen_until = study.last_day if rule.purpose == "time_varying" else rule.window[1]
        picks = (sorted(set(chosen.setting)), chosen.position, chosen.min_days, bool(chosen.codes))
        row = dict(zip(_RULE, (number, rule.purpose, rule.kind, *rule.window, seen_until, *picks), strict=True))
        row |= {"rule_name": rule.column.lstrip("`") if rule.kind == "column" else rule.column}
        row |= {"by_overlap": chosen.overlaps, "open_place": _open_place(rule, known)}
        if isinstance(chosen, Outcome):
            until = chosen.until and number_of[chosen.until, _ending(study.is_a_stop(chosen.until))]
            is_history = rule.column in study.histories
            row |= {"until": until, "absent": chosen.absent}
            row |= {"skips_entry": chosen.skips_entry and not is_history, "capped": not is_history}
        if rule.purpose == "outcome" and rule.kind == "cost" and rule.column not in study.paid_histories:
            is_part = rule.column in study.priced_histories
            row["part_of"] = number_of.get((rule.column.removeprefix(PRICED_PART), "price")) if is_part else None
            row |= {"is_priced": True, "takes_fees": is_part or _takes_fees(rule, study)}
        rows.append(row)
        events += [(number, *each) for each in _events(chosen, numbers) if rule.kind != "column"]
        if rule.purpose == "state":
            state = study.valuation.states[rule.column]
            db.execute("insert into state values (?, ?, ?)", number, state.utility, state.days)
    db.insert("rule", pl.DataFrame(rows, schema_overrides={"settings": pl.List(pl.String)}, infer_schema_length=None))
    columns = {"rule": pl.Int32, "event": pl.Int32, "weight": pl.Float64, "outranked_by": pl.Int32}
    db.insert("rule_event", pl.DataFrame(events, columns, orient="row"))
    for arm, names in study.follow_up.censors.items():
        for rank, name in enumerate(names):
            db.execute("insert into censoring values (?, ?, ?, ?)", arm, rank, number_of[name, "stop"], name)
    for place, (name, price) in enumerate(study.prices.items()):
        terms = (1 << place, price.times, price.add, price.per_days)
        db.execute("insert into price values (?, ?, ?, ?, ?, ?)", number_of[name, "price"], name, *terms)
    indices, price_year = study.valuation.price_index, study.valuation.price_year
    for year, index in indices.items():
        db.execute("insert into price_index values (?, ?)", year, indices[price_year or year] / index)


def _takes_fees(rule: Rule, study: Study) -> bool:
    """A fee counts in the study's cost and in the one that is compared. Elsewhere it is as a claim with no code."""
    picks_any_claim = not rule.selection.codes and "other" in rule.selection.setting
    return picks_any_claim or rule.column in (COST, study.analysis.cost)


def _open_place(rule: Rule, known: dict[str, Nature]) -> str | None:
    """Return where the study file has a criterion or a covariate, if it should say how spans count and does not."""
    if rule.purpose != "baseline" or not leaves_spans_open(rule.selection, known):
        return None
    if isinstance(rule.selection, Covariate):
        return f"covariates.{rule.column}"
    return rule.column.lstrip("`") if isinstance(rule.selection, Criterion) else None


def _events(chosen: Picking, numbers: Numbers) -> Iterator[tuple[int, float | None, int | None]]:
    """Each event of a rule, with its points in a score and the event that outranks it."""
    if isinstance(chosen, Covariate) and chosen.kind in INDICES:
        for name, condition in conditions_of(chosen.kind).items():
            if name not in chosen.ignore:
                graver = numbers.conditions.get((chosen.kind, condition.get("outranked_by", "")))
                yield numbers.conditions[chosen.kind, name], condition["weights"][chosen.weighting], graver
    elif isinstance(chosen, Covariate) and chosen.points:
        yield from ((numbers.names[name], points, None) for name, points in chosen.points.items())
    else:
        yield from ((event, None, None) for event in numbers.of(chosen.codes))
