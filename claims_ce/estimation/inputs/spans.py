"""Follow-up cut into spans, with what is known of each person when a span starts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from claims_ce.estimation.inputs.basis import standardized
from claims_ce.estimation.inputs.data import Array, Data, stride_for

_FEWEST_SPANS, _MOST_SPANS = 10, 120
_HISTORY_TERMS = 13  # at most, and one for each outcome and each arm
_SPANS_OF_GRACE = 4
_FARTHEST = 8.0  # SDs above the mean


@dataclass(frozen=True)
class Spans:
    """Span k runs from just after cuts[k] through the next cut. A row is a person's span, in order of both."""

    cuts: Array
    person: Array
    span: Array
    names: list[str]
    x: Array  # term by row

    @classmethod
    def at(cls, cuts: Array, data: Data) -> "Spans":
        person, span = (each.astype(np.int32) for each in np.nonzero(data.time[:, None] > cuts))
        return cls(cuts, person, span, [], np.zeros((0, len(person))))

    @cached_property
    def first_row(self) -> Array:
        return np.flatnonzero(self.span == 0)

    def extended(self, names: list[str], x: Array) -> "Spans":
        return replace(self, names=[*self.names, *names], x=np.vstack([self.x, x]) if self.names else x)

    def from_periods(self, data: Data, x: Array) -> Array:
        """Return terms that have a column for each person and period, as they stand in each row's span."""
        assert data.period_starts is not None
        periods = np.searchsorted(data.period_starts, data.time)
        current = np.searchsorted(data.period_starts, self.cuts, "right") - 1
        return x.take((np.cumsum(periods) - periods)[self.person] + current[self.span], axis=1)


def censoring_cuts(data: Data, varying: bool) -> Array:
    """Return the times at which the history is updated. If they are few, add the deciles of the censoring times.

    Someone censored at a period's very end has been seen for all of it, so the cut comes just before that instant.
    A time-varying covariate keeps its value through that instant, and so needs a second cut just after it.
    """
    censored = np.sort(data.time[~data.complete])
    starts = np.zeros(0) if data.period_starts is None else data.period_starts[:: 1 if varying else _stride(data)][1:]

    def useful(cuts: Array) -> Array:
        return cuts[np.diff(np.searchsorted(censored, cuts, "right"), append=len(censored)) > 0]

    cuts = useful(np.unique(np.concatenate([[0.0], np.nextafter(starts, 0), starts if varying else []])))
    if len(cuts) < _FEWEST_SPANS and len(censored):
        tenths = censored[np.arange(1, _FEWEST_SPANS) * len(censored) // _FEWEST_SPANS]
        cuts = useful(np.union1d(cuts, np.nextafter(tenths, 0)))
    if data.grace_days and data.days_in_unit:  # Who has started a treatment is history too, and changes fast.
        days = np.append(1, np.ceil(data.grace_days * np.arange(1, _SPANS_OF_GRACE + 1) / _SPANS_OF_GRACE))
        cuts = useful(np.union1d(cuts, np.nextafter(days / data.days_in_unit, 0)))
    return np.union1d([0.0], cuts)


def _stride(data: Data) -> int:
    """Return how many periods count as one."""
    return 1 if data.period_starts is None else stride_for(len(data.period_starts), _MOST_SPANS)


def periods_seen(data: Data, cuts: Array) -> Array:
    return np.searchsorted(data.period_ends, np.nextafter(cuts, np.inf), "right")


def _running(history: Array) -> Array:
    return np.cumsum(np.pad(history, ((0, 0), (1, 0))), axis=1)


def with_recent_history(spans: Spans, data: Data) -> Spans:
    """Add as terms the cost of the last period, of the last two and of an average one, and likewise the QALYs.

    Where people stop their treatment, also recent admissions and which outcomes have occurred. With a grace period,
    also which treatment has started.
    """
    names: list[str] = []
    most = _HISTORY_TERMS + len(data.outcomes) + data.compared
    x = np.empty((most, len(spans.person)))  # Rows never written take no memory.
    has_periods = data.period_starts is not None and periods_seen(data, spans.cuts).any()
    of_periods = _history_terms(spans, data) if has_periods else ()
    of_outcomes = _outcome_terms(spans, data) if data.stops.any() else ()
    for name, values in chain(of_periods, of_outcomes, _start_terms(spans, data)):
        x[len(names)] = values
        names.append(name)
    return spans.extended(names, x[: len(names)]) if names else spans


def _start_terms(spans: Spans, data: Data) -> Iterator[tuple[str, Array]]:
    if data.start_day is None or not data.days_in_unit:
        return
    start_day = data.start_day[spans.person]
    has_started = start_day < np.rint(spans.cuts * data.days_in_unit)[spans.span]
    names, arm = data.pooled_arms
    for number, name in enumerate(names):
        if (is_on_it := has_started & (arm == number)[spans.person]).any():
            yield f"has started {name}", 2.0 * is_on_it
    if data.stops.any():  # When someone stops goes by when they started.
        yield "day of the start", 3.0 * np.where(has_started, start_day, 0) / data.grace_days


def _outcome_terms(spans: Spans, data: Data) -> Iterator[tuple[str, Array]]:
    for outcome in (data.effect_and_cost[0], *data.outcomes):
        if outcome.kind in ("time", "flag", "absence") and outcome.settled is not None:
            occurred = outcome.settled[spans.person] <= np.nextafter(spans.cuts, np.inf)[spans.span]
            if occurred.any():
                yield f"{outcome.name} has occurred", 2.0 * occurred


def _standardized_root(amounts: Array) -> Array:
    return np.minimum(standardized(np.sqrt(amounts)), _FARTHEST)


def _history_terms(spans: Spans, data: Data) -> Iterator[tuple[str, Array]]:
    stride, seen = _stride(data), periods_seen(data, spans.cuts)
    windows = {"last period": stride, "last two periods": 2 * stride, "all periods": int(seen.max())}

    def per_period(running: Array, periods: int) -> Array:
        since = np.maximum(seen - periods, 0)
        amounts = (running[:, seen] - running[:, since]) * (stride / np.maximum(seen - since, 1))
        return amounts[spans.person, spans.span]

    if data.admissions is not None and data.admissions.any():
        running = _running(data.admissions)
        last, two = (
            per_period(running, periods) * np.minimum(seen, periods)[spans.span] for periods in (stride, 2 * stride)
        )
        yield "admitted, last period", 2.0 * (last > 0)
        yield "admitted, the period before", 2.0 * (two - last > 1e-9)
        yield "admissions, all periods", _standardized_root(per_period(running, windows["all periods"]))
    spending = data.history_as_paid
    if spending is not None and (spending > 0).any():
        running = _running(spending)
        usual = stride * np.mean(spending, where=spending > 0) / 4
        if data.stops.any():  # With a period of grace, the choice to stop is made a period before it shows.
            before = 2 * per_period(running, 2 * stride) - per_period(running, stride)
            yield "log cost, the period before", standardized(np.log1p(np.maximum(before, 0) / usual))
        for name, periods in windows.items():
            cost = np.maximum(per_period(running, periods), 0) / usual
            yield f"log cost, {name}", standardized(np.log1p(cost))
            # There is no term for having no cost: records often stop a little before follow-up does, and such a term
            # would take the censored for people who cost nothing.
            if name != "last period":
                yield f"root of cost, {name}", _standardized_root(cost)
    if data.qaly_history is not None:
        running = _running(data.qaly_history)
        for name in ("last period", "all periods"):
            qalys = per_period(running, windows[name])
            usual = np.bincount(spans.span, qalys) / np.bincount(spans.span)
            # Not scaled by its SD: where everyone has the same utility, that is rounding.
            yield f"QALYs, {name}", (qalys - usual[spans.span]) / (np.abs(usual).max() / 5 or 1.0)
