"""The log on stderr, with a progress bar when that is a terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from claims_ce.support.progress import log

_CLEAR = "\r\x1b[K"
_SECONDS_TO_JUDGE = 1.0


class _Handler(logging.Handler):
    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self.verbose, self.terminal = verbose, sys.stderr.isatty()
        self.stage = ""
        self.started: float | None = None  # of the work that reports its share
        self.share = self.drawn = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "share"):
            self._measure(record.share, record.created)
        elif progress := getattr(record, "progress", None):
            self.stage, done, total = progress
            if self.started is None:
                self._draw(f"{_bar(done / total)} {done:,} of {total:,}" if total else "...")
        elif self.verbose or record.levelno >= logging.INFO:
            sys.stderr.write(f"{_CLEAR * self.terminal}{record.getMessage()}\n")
            self.drawn = 0.0
        sys.stderr.flush()

    def _measure(self, share: float | None, now: float) -> None:
        if share is None:
            self.started, self.share = None, 0.0
            sys.stderr.write(_CLEAR * self.terminal)
            return
        self.started, self.share = self.started or now, max(self.share, share)
        if now - self.drawn >= 0.1:
            self.drawn, spent = now, now - self.started
            known = self.share >= 0.02 and spent >= _SECONDS_TO_JUDGE
            left = f", about {_duration(spent * (1 - self.share) / self.share)} left" if known else ""
            self._draw(f"{_bar(self.share)} {self.share:.0%}{left}")

    def _draw(self, text: str) -> None:
        sys.stderr.write(f"{_CLEAR}{self.stage} {text}" * self.terminal)


def _bar(share: float) -> str:
    return f"[{'#' * int(30 * share):<30}]"


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"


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
