"""Follow-up cut into spans, with what is known of each person when a span starts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from claims_ce.estimation.inputs.data import Array, Data
from claims_ce.estimation.inputs.scores import standardized

_FEWEST, _MOST = 10, 120  # spans
_HISTORY_TERMS = 7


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
        """Terms with a column for each person and period of follow-up, as they stand in each row's span."""
        assert data.period_starts is not None
        periods = np.searchsorted(data.period_starts, data.time)
        current = np.searchsorted(data.period_starts, self.cuts, "right") - 1
        return x.take((np.cumsum(periods) - periods)[self.person] + current[self.span], axis=1)


def censoring_cuts(data: Data, varying: bool) -> Array:
    """Cuts at which the history is brought up to date, or if those are few, at the tenths of the censoring times.

    Someone censored at a period's very end has been seen for all of it, so the cut comes just before that instant.
    A time-varying covariate keeps its value through that instant, and so needs a second cut just after it.
    """
    censored = np.sort(data.time[~data.complete])
    starts = np.zeros(0) if data.period_starts is None else data.period_starts[:: 1 if varying else _stride(data)][1:]

    def useful(cuts: Array) -> Array:
        return cuts[np.diff(np.searchsorted(censored, cuts, "right"), append=len(censored)) > 0]

    cuts = useful(np.unique(np.concatenate([[0.0], np.nextafter(starts, 0), starts[: len(starts) * varying]])))
    if len(cuts) < _FEWEST and len(censored):
        tenths = censored[np.arange(1, _FEWEST) * len(censored) // _FEWEST]
        cuts = useful(np.union1d(cuts, np.nextafter(tenths, 0)))
    return np.union1d([0.0], cuts)


def _stride(data: Data) -> int:
    """How many periods count as one."""
    return 1 if data.period_starts is None else -(-len(data.period_starts) // _MOST)


def _periods_seen(data: Data, cuts: Array) -> Array:
    return np.searchsorted(data.period_ends, np.nextafter(cuts, np.inf), "right")


def _running(history: Array) -> Array:
    return np.cumsum(np.pad(history, ((0, 0), (1, 0))), axis=1)


def accrued(data: Data, cuts: Array) -> dict[int, Array]:
    """Person by cut: the QALYs (0) and the cost (1) of the periods that have ended, where there is a history."""
    histories = {0: data.qaly_history, 1: data.cost_history}
    return {
        place: _running(history)[:, _periods_seen(data, cuts)]
        for place, history in histories.items()
        if history is not None
    }


def with_recent_history(spans: Spans, data: Data) -> Spans:
    """Adds the cost of the last period, of the last two and of an average one, and likewise the QALYs."""
    if data.period_starts is None or not _periods_seen(data, spans.cuts).any():
        return spans
    names, x = [], np.empty((_HISTORY_TERMS, len(spans.person)))  # Rows that are never written take no memory.
    for row, (name, values) in zip(x, _history_terms(spans, data), strict=False):
        names.append(name)
        row[:] = values
    return spans.extended(names, x[: len(names)])


def _history_terms(spans: Spans, data: Data) -> Iterator[tuple[str, Array]]:
    stride, seen = _stride(data), _periods_seen(data, spans.cuts)
    windows = {"last period": stride, "last two periods": 2 * stride, "all periods": int(seen.max())}

    def per_period(running: Array, periods: int) -> Array:
        since = np.maximum(seen - periods, 0)
        amounts = (running[:, seen] - running[:, since]) * (stride / np.maximum(seen - since, 1))
        return amounts[spans.person, spans.span]

    if data.cost_history is not None and (data.cost_history > 0).any():
        running = _running(data.cost_history)
        usual = stride * np.mean(data.cost_history, where=data.cost_history > 0) / 4
        for name, periods in windows.items():
            cost = np.maximum(per_period(running, periods), 0) / usual
            yield f"log cost, {name}", standardized(np.log1p(cost))
            # There is no term for having no cost: records often stop a little before follow-up does, and such a term
            # would take the censored for people who cost nothing.
            if name != "last period":
                yield f"root of cost, {name}", np.minimum(standardized(np.sqrt(cost)), 8.0)
    if data.qaly_history is not None:
        running = _running(data.qaly_history)
        for name in ("last period", "all periods"):
            qalys = per_period(running, windows[name])
            usual = np.bincount(spans.span, qalys) / np.bincount(spans.span)
            # Not scaled by its SD: where everyone has the same utility, that is rounding.
            yield f"QALYs, {name}", (qalys - usual[spans.span]) / (np.abs(usual).max() / 5 or 1.0)
