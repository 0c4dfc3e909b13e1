"""Stage timings for the log, and how far the work has come for a progress bar."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Event, Thread
from typing import TypeVar

T = TypeVar("T")
log = logging.getLogger("claims_ce")
# The stretch of the bar that the work in hand fills.
_stretch: ContextVar[tuple[float, float] | None] = ContextVar("stretch", default=None)


@contextmanager
def stage(name: str) -> Iterator[None]:
    started = time.perf_counter()
    advance(name, 0, 0)
    yield
    log.info("%s: %.1f s", name, time.perf_counter() - started)


def advance(name: str, done: int, total: int) -> None:
    """The command line draws these records as a bar when it has a terminal."""
    log.debug("%s: %d of %d", name, done, total, extra={"progress": (name, done, total)})


@contextmanager
def measured() -> Iterator[None]:
    """One bar, with the time left, for all the stages inside. They say with `part` and `reach` how far they are."""
    token = _stretch.set((0.0, 1.0))
    try:
        yield
    finally:
        _stretch.reset(token)
        log.debug("done", extra={"share": None})


@contextmanager
def part(start: float, end: float) -> Iterator[None]:
    """The block does this stretch of the work in hand."""
    outer = _stretch.get()
    token = _stretch.set(outer and (_within(outer, start), _within(outer, end)))
    try:
        yield
        reach(1)
    finally:
        _stretch.reset(token)


@dataclass
class Pace:
    """Divides the work in hand among steps of known size."""

    total: float = 1.0
    done: float = 0.0

    def step(self, size: float) -> AbstractContextManager[None]:
        self.done += size
        return part((self.done - size) / self.total, self.done / self.total)


def reach(share: float) -> None:
    if stretch := _stretch.get():
        _report(_within(stretch, share))


def reported(steps: Iterable[T], count: int) -> Iterator[T]:
    """The work in hand has `count` equal steps, and each is done when the next is asked for."""
    for done, step in enumerate(steps, 1):
        yield step
        reach(done / count)


@contextmanager
def watching(share: Callable[[], float]) -> Iterator[None]:
    """Report a share of the work in hand a few times a second, while the block waits for one long query."""
    stretch, stop = _stretch.get(), Event()

    def watch() -> None:
        while stretch and not stop.wait(0.25):
            _report(_within(stretch, share()))

    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()


def _within(stretch: tuple[float, float], share: float) -> float:
    return stretch[0] + min(max(share, 0), 1) * (stretch[1] - stretch[0])


def _report(share: float) -> None:
    log.debug("%.0f%% done", 100 * share, extra={"share": share})
