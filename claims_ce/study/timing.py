"""The faults of a study in what it names and in when it looks. A key that could not be read is None."""

from collections.abc import Iterable
from dataclasses import replace
from graphlib import CycleError
from typing import Any

from claims_ce.errors import suggest
from claims_ce.study.events import EventTraits, names_in, traits_by_event, union
from claims_ce.study.reading import KeyPath
from claims_ce.study.sections import Study
from claims_ce.study.selections import SUPPLY, ClaimFilter, Covariate, Outcome, Selection
from claims_ce.study.source import SETTINGS

OTHER_ENDINGS = ("disenrolled", "data_end")  # of follow-up


def check_timing(study: Study, at: KeyPath) -> None:
    timing = _Timing(study, _checked_natures(study, at))
    for name, event in _readable(study.events).items():
        timing.check_picking(event, at / "events" / name, event.days == SUPPLY, from_claims=event.is_from_claims)
        for path, condition in event.conditions_at(name).items():
            if not condition.column:
                timing.check_selection(condition, at / path)
    if study.cohort:
        timing.check_names(study.cohort.index, at / "cohort" / "index")
        timing.check_reach(study.cohort.index, 0, at / "cohort" / "index")
        for path, criterion in study.criteria.items():
            if not criterion.column:
                timing.check_baseline(criterion, at / path)
    if study.treatment:
        timing.check_names(study.treatment.codes, at / "treatment" / "codes")
        timing.check_reach(study.treatment.codes, timing.zero, at / "treatment" / "codes")
    for name, covariate in _readable(study.covariates).items():
        if covariate.kind == "auto":
            timing.check_auto(covariate, at / "covariates" / name)
        elif covariate.reads_events:
            timing.check_baseline(covariate, at / "covariates" / name)
    for name, covariate in _readable(study.time_varying).items():
        timing.check_varying(covariate, at / "time_varying" / name)
    for name, state in _readable(study.valuation and study.valuation.states).items():
        timing.check_picking(ClaimFilter(codes=state.codes, setting=state.setting), at / "valuation" / "states" / name)
    for name, outcome in _readable(study.outcomes).items():
        timing.check_outcome(outcome, at / "outcomes" / name)
    for name, price in _readable(study.prices).items():
        timing.check_picking(price, at / "prices" / name, needs_claims=price.times is not None)
    if study.follow_up:
        for events in study.follow_up.censors.values():
            timing.check_censors(events, at / "follow_up" / "censor")


def _readable(table: Any) -> dict[str, Any]:
    """Return the entries of a table of names that could be read."""
    return {name: entry for name, entry in (table or {}).items() if entry}


def _checked_natures(study: Study, at: KeyPath) -> dict[str, EventTraits]:
    events = _readable(study.events)
    for name in sorted(set(events) & set(study.codes or ())):
        (at / "events" / name).fault("a code set has this name too. Rename one of them.")
        del events[name]
    if not study.cohort or study.cohort.baseline_days is None:
        return {}
    try:
        return traits_by_event(replace(study, events=events))
    except CycleError as error:
        circle = " names ".join(reversed(error.args[1]))
        (at / "events").fault(f"they name each other in a circle: {circle}. Build one of them on a code set.")
        return {}


class _Timing:
    def __init__(self, study: Study, known: dict[str, EventTraits]) -> None:
        self.study, self.known = study, known
        self.zero = study.time_zero if study.treatment and study.treatment.window else None
        self.baseline_days = study.cohort.baseline_days if study.cohort else None

    def check_names(self, names: Iterable[str] | None, at: KeyPath) -> None:
        if self.study.codes is None or self.study.events is None:
            return
        defined, or_event = [*self.study.codes, *self.study.events], " or an event" if self.study.events else ""
        for name in names or ():
            if name not in defined:
                at.fault(f'"{name}" is not a code set under [codes]{or_event}. {suggest(name, defined)}')

    def check_censors(self, names: tuple[str, ...], at: KeyPath) -> None:
        self.check_names(names, at)
        for name in names:
            event = (self.study.events or {}).get(name)
            if event and (event.column or "").lower() == "death_date" and (event.offset_days or 0) <= 0:
                at.fault(f'"{name}" would hide every death, which ends follow-up as it is. Remove it.')
        for name in set(names) & set(OTHER_ENDINGS):
            at.fault(f'"{name}" is already a reason for follow-up to end. Rename the event.')

    def check_picking(
        self, claim_filter: ClaimFilter, at: KeyPath, needs_claims: bool = False, from_claims: bool = True
    ) -> None:
        names = names_in(claim_filter)
        self.check_names(names, at / ("codes" if claim_filter.codes else "points"))
        narrowed = claim_filter.setting not in (SETTINGS, None) or claim_filter.position
        if (needs_claims or narrowed) and not (from_claims and union(names, self.known).has_claims):
            at.fault(
                "an event of a person's column, or of every_days, has no claims, and so no setting, position, supply "
                "or cost. Name a code set, or remove that key."
            )
        elif claim_filter.position and names and not union(names, self.known).has_codes:
            (at / "position").fault("an event that is picked by its setting alone has no codes. Remove this key.")

    def check_selection(self, selection: Selection, at: KeyPath) -> None:
        self.check_picking(selection, at, selection.needs_claims)
        if not selection.window and self.baseline_days == 0 and not isinstance(selection, Outcome):
            at.fault("the baseline is empty. Give a window, or set cohort.baseline_days.")

    def check_auto(self, covariate: Covariate, at: KeyPath) -> None:
        self.check_names(covariate.ignore, at / "ignore")
        if self.zero is not None and self.baseline_days is not None:
            self.check_selection(covariate, at)
            if covariate.window and covariate.window[0] >= self.zero:
                (at / "window").fault(f"no code counts from time zero (day {self.zero}) on. Start the window earlier.")

    def check_reach(self, names: Iterable[str] | None, last: int | None, at: KeyPath, can_move: bool = False) -> None:
        """Record a fault for each event that, if it falls on the day `last`, is not yet known at time zero."""
        if last is None or self.zero is None:
            return
        other_way = ", or look for it that much earlier before time zero" if can_move else ""
        for name in names or ():
            if (reach := union([name], self.known).reach) and last + reach > self.zero:
                at.fault(
                    f'it looks past time zero (day {self.zero}): "{name}" is known only {reach} days after its date, '
                    f"which can be day {last}. Give that event an offset_days larger by {last + reach - self.zero}, "
                    f"which dates it when it is known{other_way}."
                )

    def check_baseline(self, selection: Selection, at: KeyPath) -> None:
        self.check_selection(selection, at)
        last = selection.window[1] if selection.window else -1
        if self.zero is not None and selection.window and last > self.zero:
            (at / "window").fault(f"it looks past time zero (day {self.zero}). End it on or before that day.")
        else:
            self.check_reach(names_in(selection), last, at, can_move=True)

    def check_varying(self, covariate: Covariate, at: KeyPath) -> None:
        self.check_picking(covariate, at, covariate.needs_claims)
        reach = union(names_in(covariate), self.known).reach
        if (covariate.window[1] if covariate.window else -1) + reach >= 0:
            late = f", and its event is known only {reach} days after its date" if reach else ""
            (at / "window").fault(f"it must end before its period starts{late}. End it at {-1 - reach}.")

    def check_outcome(self, outcome: Outcome, at: KeyPath) -> None:
        study = self.study
        self.check_selection(outcome, at)
        self.check_names([outcome.until] if outcome.until else [], at / "until")
        censors = study.follow_up.censors if study.follow_up else {}
        arms = study.treatment.arms if study.treatment and study.treatment.codes else (None,)
        closing = set.intersection(*({outcome.until, *censors.get(None, ()), *censors.get(arm, ())} for arm in arms))
        if not outcome.builds_up and outcome.codes and set(outcome.codes) <= closing:
            at.fault(
                "its own event closes its window or ends follow-up on the day before, so it could never be seen. "
                "Remove that event from until or follow_up.censor: the outcome is settled once it occurs."
            )
        if not (outcome.window and study.follow_up and study.follow_up.horizon_days):
            return
        if self.zero is None or self.baseline_days is None:
            return
        first, last = study.window(outcome)
        if first > last:
            (at / "window").fault(f"it starts after the horizon's last day, day {last}. Start it by then.")
        if last > study.last_day:
            (at / "window").fault(
                f'it ends after the horizon\'s last day, day {study.last_day}. End it there or at "end", or set '
                f"follow_up.horizon_days = {last - self.zero + 1}."
            )
        if outcome.kind == "time" and first < self.zero:
            (at / "window").fault(f"a time counts from time zero (day {self.zero}). Start it on or after that day.")
        elif first < -self.baseline_days and (outcome.kind != "cost" or first < study.treatment.window[0]):
            (at / "window").fault(
                f"it starts before coverage is required, on day {-self.baseline_days}. Start it there, or set "
                f"cohort.baseline_days = {-first}."
            )
