"""The faults of a study in what it names and in when it looks. A key that could not be read is None."""

from collections.abc import Iterable
from dataclasses import replace
from graphlib import CycleError

from claims_ce.errors import suggest
from claims_ce.study.events import Nature, names_in, natures, union
from claims_ce.study.reading import Place
from claims_ce.study.sections import Study
from claims_ce.study.selections import SUPPLY, Covariate, Outcome, Picking, Selection
from claims_ce.study.source import SETTINGS

OTHER_ENDINGS = ("disenrolled", "data_end")  # of follow-up


def check_timing(study: Study, at: Place) -> None:
    timing = _Timing(study, _checked_natures(study, at))
    for name, event in (study.events or {}).items():
        if event:
            timing.picking(event, at / "events" / name, event.days == SUPPLY, own_claims=event.is_from_claims)
            for part, conditions in (("require", event.require), ("exclude", event.exclude)):
                for index, condition in enumerate(conditions or ()):
                    if not condition.column:
                        timing.selection(condition, at / "events" / name / part / index)
    if study.cohort:
        timing.names(study.cohort.index, at / "cohort" / "index")
        timing.by_time_zero(study.cohort.index, 0, at / "cohort" / "index")
        for place, criterion in study.criteria.items():
            if not criterion.column:
                timing.baseline(criterion, at / place)
    if study.treatment:
        timing.names(study.treatment.codes, at / "treatment" / "codes")
        timing.by_time_zero(study.treatment.codes, timing.zero, at / "treatment" / "codes")
    for name, covariate in (study.covariates or {}).items():
        if covariate and covariate.kind == "auto":
            timing.auto(covariate, at / "covariates" / name)
        elif covariate and covariate.reads_events:
            timing.baseline(covariate, at / "covariates" / name)
    for name, covariate in (study.time_varying or {}).items():
        if covariate:
            timing.varying(covariate, at / "time_varying" / name)
    for name, state in ((study.valuation and study.valuation.states) or {}).items():
        if state:
            timing.picking(Picking(codes=state.codes, setting=state.setting), at / "valuation" / "states" / name)
    for name, outcome in (study.outcomes or {}).items():
        if outcome:
            timing.outcome(outcome, at / "outcomes" / name)
    for name, price in (study.prices or {}).items():
        if price:
            timing.picking(price, at / "prices" / name, needs_claims=price.times is not None)
    for events in study.follow_up.censors.values() if study.follow_up else ():
        timing.names(events, at / "follow_up" / "censor")
        for name in (name for name in events if _is_death(study, name)):
            (at / "follow_up" / "censor").fault(
                f'"{name}" would hide every death, which ends follow-up as it is. Remove it.'
            )
        for name in set(events) & set(OTHER_ENDINGS):
            (at / "follow_up" / "censor").fault(f'"{name}" is already a reason for follow-up to end. Rename the event.')


def _is_death(study: Study, name: str) -> bool:
    event = (study.events or {}).get(name)
    return bool(event and (event.column or "").lower() == "death_date" and (event.offset_days or 0) <= 0)


def _checked_natures(study: Study, at: Place) -> dict[str, Nature]:
    events = {name: event for name, event in (study.events or {}).items() if event}
    for name in sorted(set(events) & set(study.codes or ())):
        (at / "events" / name).fault("a code set has this name too. Rename one of them.")
        del events[name]
    if not study.cohort or study.cohort.baseline_days is None:
        return {}
    try:
        return natures(replace(study, events=events))
    except CycleError as error:
        circle = " names ".join(reversed(error.args[1]))
        (at / "events").fault(f"they name each other in a circle: {circle}. Build one of them on a code set.")
        return {}


class _Timing:
    def __init__(self, study: Study, known: dict[str, Nature]) -> None:
        self.study, self.known = study, known
        self.zero = study.time_zero if study.treatment and study.treatment.window else None
        self.baseline_days = study.cohort.baseline_days if study.cohort else None

    def names(self, names: Iterable[str] | None, at: Place) -> None:
        if self.study.codes is not None and self.study.events is not None:
            defined, others = [*self.study.codes, *self.study.events], " or an event" * bool(self.study.events)
            for name in (name for name in names or () if name not in defined):
                at.fault(f'"{name}" is not a code set under [codes]{others}. {suggest(name, defined)}')

    def picking(self, picking: Picking, at: Place, needs_claims: bool = False, own_claims: bool = True) -> None:
        names = names_in(picking)
        self.names(names, at / ("codes" if picking.codes else "points"))
        narrowed = picking.setting not in (SETTINGS, None) or picking.position
        if (needs_claims or narrowed) and not (own_claims and union(names, self.known).has_claims):
            at.fault(
                "an event of a person's column, or of every_days, has no claims, and so no setting, position, supply "
                "or cost. Name a code set, or remove that key."
            )
        elif picking.position and names and not union(names, self.known).has_codes:
            (at / "position").fault("an event that is picked by its setting alone has no codes. Remove this key.")

    def selection(self, selection: Selection, at: Place) -> None:
        self.picking(selection, at, getattr(selection, "kind", "") == "cost")
        if not selection.window and self.baseline_days == 0 and not isinstance(selection, Outcome):
            at.fault("the baseline is empty. Give a window, or set cohort.baseline_days.")

    def auto(self, covariate: Covariate, at: Place) -> None:
        self.names(covariate.ignore, at / "ignore")
        if self.zero is not None and self.baseline_days is not None:
            self.selection(covariate, at)
            if covariate.window and covariate.window[0] >= self.zero:
                (at / "window").fault(f"no code counts from time zero (day {self.zero}) on. Start the window earlier.")

    def by_time_zero(self, names: Iterable[str] | None, last: int | None, at: Place, can_move: bool = False) -> None:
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

    def baseline(self, selection: Selection, at: Place) -> None:
        self.selection(selection, at)
        last = selection.window[1] if selection.window else -1
        if self.zero is not None and selection.window and last > self.zero:
            (at / "window").fault(f"it looks past time zero (day {self.zero}). End it on or before that day.")
        else:
            self.by_time_zero(names_in(selection), last, at, can_move=True)

    def varying(self, covariate: Covariate, at: Place) -> None:
        self.picking(covariate, at, covariate.kind == "cost")
        reach = union(names_in(covariate), self.known).reach
        if (covariate.window[1] if covariate.window else -1) + reach >= 0:
            late = f", and its event is known only {reach} days after its date" * bool(reach)
            (at / "window").fault(f"it must end before its period starts{late}. End it at {-1 - reach}.")

    def outcome(self, outcome: Outcome, at: Place) -> None:
        study = self.study
        self.selection(outcome, at)
        self.names([outcome.until] if outcome.until else [], at / "until")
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
