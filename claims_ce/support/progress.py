"""Stage timings for the log, and counts for a progress bar."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("claims_ce")


@contextmanager
def stage(name: str) -> Iterator[None]:
    started = time.perf_counter()
    advance(name, 0, 0)
    yield
    log.info("%s: %.1f s", name, time.perf_counter() - started)


def advance(name: str, done: int, total: int) -> None:
    """The command line draws these records as a bar when it has a terminal."""
    log.debug("%s: %d of %d", name, done, total, extra={"progress": (name, done, total)})
