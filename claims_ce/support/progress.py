"""The log, and the records from which the command line draws a progress bar."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event, Thread
from typing import TypeVar

T = TypeVar("T")
log = logging.getLogger("claims_ce")
_study: ContextVar[str] = ContextVar("study", default="")


def _name_the_study(record: logging.LogRecord) -> bool:
    record.study = _study.get()
    return True


log.addFilter(_name_the_study)


@contextmanager
def working_on(study: str) -> Iterator[None]:
    """Give each log record of the block this name as its attribute `study`."""
    token = _study.set(study)
    try:
        yield
    finally:
        _study.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    started = time.perf_counter()
    advance(name, 0, 0)
    yield
    log.info("%s: %.1f s", name, time.perf_counter() - started)


def advance(name: str, done: int, total: int) -> None:
    """Say how far a piece of work has come. A total of 0 means that its size is not known."""
    log.debug("%s: %d of %d", name, done, total, extra={"progress": (name, done, total)})


def counted(name: str, items: Sequence[T]) -> Iterator[T]:
    """Yield the items, and count each as done when the next is asked for."""
    for done, item in enumerate(items):
        advance(name, done, len(items))
        yield item


@contextmanager
def watching(name: str, share: Callable[[], float]) -> Iterator[None]:
    """Report the share that is done a few times a second, while the block waits for one long task."""
    stop = Event()

    def watch() -> None:
        while not stop.wait(0.25):
            advance(name, round(100 * min(max(share(), 0), 1)), 100)

    watcher = Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()
