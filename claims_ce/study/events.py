"""What follows from the definitions of events alone: their order, and how far ahead and back each one looks.

A name that is no event is a code set. Every function but `in_order` takes the events to have no cycle.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from graphlib import TopologicalSorter

from claims_ce.study.sections import Study
from claims_ce.study.selections import END, ClaimFilter, Covariate, Event, Selection

_LONGEST_PERIOD = 45  # days, for which a history that is brought up to date once a period is still recent


def names_in(claim_filter: ClaimFilter) -> tuple[str, ...]:
    """Return the code sets and events that are looked for. A score names them under `points`."""
    if isinstance(claim_filter, Covariate) and claim_filter.points:
        return tuple(claim_filter.points)
    return claim_filter.codes or ()


def in_order(study: Study) -> list[str]:
    """Return the events, each after those that it names. Raises graphlib.CycleError."""
    graph = {
        name: [
            each
            for claim_filter in (event, *event.conditions)
            for each in names_in(claim_filter)
            if each in study.events
        ]
        for name, event in study.events.items()
    }
    return list(TopologicalSorter(graph).static_order())


@dataclass(frozen=True)
class EventTraits:
    """What an event's definition implies about its timing and its claims, or what those of several do."""

    reach: int = 0  # days past its date that must be seen to know that it occurred
    end_reach: int = 0  # days past the end of its span that must be seen to know that it has ended
    washout: int = 0  # days before its date in which something must be absent
    has_claims: bool = True  # False for what comes from the person table or from coverage
    has_codes: bool = True  # False for what is picked by its setting alone
    stretched: bool = False  # Its spans are supplies or the like, and not stays.
    reads_to_end: bool = False  # A condition reads on to the end of a stretched span.


def traits_by_event(study: Study) -> dict[str, EventTraits]:
    known: dict[str, EventTraits] = {}
    for name in in_order(study):
        known[name] = _nature(study, study.events[name], known)
    return known


def union(names: Iterable[str], known: dict[str, EventTraits]) -> EventTraits:
    """Return the nature of "any of these": the longest of each number of days, and only what all of them have."""
    parts = [known.get(name, EventTraits()) for name in names] or [EventTraits(has_codes=False)]
    return EventTraits(
        reach=max(part.reach for part in parts),
        end_reach=max(part.end_reach for part in parts),
        washout=max(part.washout for part in parts),
        has_claims=all(part.has_claims for part in parts),
        has_codes=all(part.has_codes for part in parts),
        stretched=any(part.stretched for part in parts),
        reads_to_end=any(part.reads_to_end for part in parts),
    )


def _nature(study: Study, event: Event, known: dict[str, EventTraits]) -> EventTraits:
    source = union(event.codes or (), known)
    reach, washout, reads_to_end = source.reach, source.washout, source.reads_to_end
    stretched, end_reach = source.stretched or bool(event.days), 0 if event.days else source.end_reach
    if event.gap_days is not None:
        end_reach = max(end_reach, event.gap_days + 1 + reach)
    for condition in (each for each in event.conditions if not each.column):
        (first, last), other = study.window(condition), union(condition.codes or (), known)
        to_end = last == END
        reach = max(reach, other.reach + (0 if to_end else last), _last_fill_needed(study, condition, other))
        reads_to_end |= other.reads_to_end or (stretched and to_end)
        if first != END and (other.washout or condition in (event.exclude or ())):
            washout = max(washout, other.washout - first)
    if event.is_one_day:
        shift = event.offset_days or 0
        reach = max(reach, end_reach if event.at == END else 0) - shift
        washout, end_reach, stretched = washout + shift if washout else 0, 0, False
    has_claims = source.has_claims and event.is_from_claims
    return EventTraits(max(reach, 0), end_reach, washout, has_claims, source.has_codes, stretched, reads_to_end)


def _last_fill_needed(study: Study, selection: Selection, traits: EventTraits) -> int:
    """Return the last day on which a fill could bridge a gap, and so change what a selection of overlaps finds.

    Whether any day of the window is covered hangs on a bridge only at its first day. How many are hangs on its last.
    """
    if not selection.overlaps or traits.end_reach <= 1:
        return 0
    first, last = (0 if day == END else day for day in study.window(selection))
    return (last if selection.counts_days else first) + traits.end_reach - 1


def leaves_spans_open(selection: Selection, known: dict[str, EventTraits]) -> bool:
    """Tell whether a selection of drug eras or the like does not say if one that began before its window counts."""
    traits = union(names_in(selection), known)
    takes_spans = not isinstance(selection, Covariate) or selection.asks_presence
    return takes_spans and selection.spans is None and (traits.stretched or traits.end_reach > 1)


def sampled_events(study: Study, names: Iterable[str]) -> dict[str, int]:
    """Return `every_days` of each event of sampled days that these code sets and events are made from."""
    found: dict[str, int] = {}
    for name in names:
        if event := study.events.get(name):
            found |= {name: event.every_days} if event.every_days else sampled_events(study, event.codes)
    return found


def code_sets_in(study: Study, names: Iterable[str]) -> set[str]:
    """Return the code sets that these code sets and events are made from."""
    found = (code_sets_in(study, study.events[name].codes) if name in study.events else {name} for name in names)
    return set().union(*found)


def needed_for(study: Study, names: Iterable[str]) -> set[str] | None:
    """Return the code sets and date columns' events of which a person needs one to have any of these, if any."""
    needed: set[str] = set()
    for name in names:
        event = study.events.get(name)
        if event is None or event.column:
            needed.add(name)
            continue
        options = (needed_for(study, each.codes) for each in (event, *event.require) if each.codes)
        if (found := next((option for option in options if option), None)) is None:
            return None
        needed |= found
    return needed


def _early_selections(study: Study) -> dict[str, Selection]:
    """Return what decides entry, arm and covariates, by its path in the study file."""
    return {
        "cohort.index": Selection(codes=study.cohort.index, window=(0, 0)),
        "treatment.codes": Selection(codes=study.treatment.codes, window=study.treatment.window),
        **{path: criterion for path, criterion in study.criteria.items() if not criterion.column},
        **{f"covariates.{name}": each for name, each in study.covariates.items()},
    }


def washouts(study: Study) -> dict[str, int]:
    """Return the days before the index date in which something must be absent, for each rule that has any."""
    known, found = traits_by_event(study), {}
    for path, selection in _early_selections(study).items():
        traits, (first, _) = union(names_in(selection), known), study.window(selection)
        excludes = path.startswith("cohort.exclude")
        days = -first if excludes else traits.washout - max(first, 0)
        if days > 0 and (excludes or traits.washout) and not isinstance(selection, Covariate):
            found[path] = days
    return found


def sets_behind(study: Study, names: Iterable[str]) -> set[str]:
    """Return the code sets that these code sets and events are made from, or that their conditions name."""
    found = {name for name in names if name not in study.events}
    for event in (study.events[name] for name in names if name in study.events):
        found |= sets_behind(study, [name for each in (event, *event.conditions) for name in each.codes])
    return found


def cautions(study: Study) -> Iterator[tuple[str, str, int]]:
    """Yield the findings about the design itself: a check, the key that it concerns, and a number of days."""
    known = traits_by_event(study)
    for path, days in washouts(study).items():
        if days > study.cohort.baseline_days:
            yield "washout_exceeds_coverage", path, days
    for path, selection in _early_selections(study).items():
        traits = union(names_in(selection), known)
        if traits.reads_to_end or _last_fill_needed(study, selection, traits) > study.time_zero:
            yield "span_looks_ahead", path, 1
    for name in dict.fromkeys(name for events in study.follow_up.censors.values() for name in events):
        if reach := union([name], known).reach:
            yield "censoring_looks_ahead", name, reach
    if len(study.cohort.index) > 1 and study.cohort.entry != "every":
        yield from (("sampled_day_comes_first", name, 1) for name in sampled_events(study, study.cohort.index))
    if study.follow_up.censors and study.follow_up.period > _LONGEST_PERIOD:
        yield "periods_long_for_stopping", "follow_up.period_days", study.follow_up.period
