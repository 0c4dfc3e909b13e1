"""The log on stderr, with a progress bar when that is a terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from claims_ce.support.progress import log

_CLEAR = "\r\x1b[K"


class _Handler(logging.Handler):
    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self.verbose, self.terminal = verbose, sys.stderr.isatty()

    def emit(self, record: logging.LogRecord) -> None:
        if progress := getattr(record, "progress", None):
            name, done, total = progress
            bar = f"[{'#' * (30 * done // total):<30}] {done:,} of {total:,}" if total else "..."
            sys.stderr.write(f"{_CLEAR}{name} {bar}" * self.terminal)
        elif self.verbose or record.levelno >= logging.INFO:
            sys.stderr.write(f"{_CLEAR * self.terminal}{record.getMessage()}\n")
        sys.stderr.flush()


@contextmanager
def logging_to_stderr(verbose: bool) -> Iterator[None]:
    handler, level = _Handler(verbose), log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        sys.stderr.write(_CLEAR * handler.terminal)
        log.removeHandler(handler)
        log.setLevel(level)
