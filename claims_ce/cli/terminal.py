"""The log on stderr, with a progress bar when that is a terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from claims_ce.support.progress import log

_BAR = "{desc} {percentage:3.0f}%|{bar:30}| {remaining} left"


class _Handler(logging.Handler):
    def __init__(self, verbose: bool) -> None:
        super().__init__()
        self.verbose = verbose
        self.bar: Any = None
        self.shown: tuple[str, int] | None = None  # the name and the total of the bar

    def emit(self, record: logging.LogRecord) -> None:
        if progress := getattr(record, "progress", None):
            if sys.stderr.isatty():
                self._draw(*progress)
        elif self.verbose or record.levelno >= logging.INFO:
            self.clear()
            when = logging.Formatter().formatTime(record, "%Y-%m-%d %H:%M:%S")
            study = getattr(record, "study", "")
            print(f"{when} [{study}]" if study else when, record.getMessage(), file=sys.stderr, flush=True)

    def _draw(self, name: str, done: int, total: int) -> None:
        from tqdm import tqdm

        if self.shown != (name, total):
            self.clear()
            self.shown = name, total
            self.bar = tqdm(desc=name, total=total, bar_format=_BAR if total else "{desc} ...", leave=False)
        self.bar.update(done - self.bar.n)

    def clear(self) -> None:
        if self.shown:
            self.bar.close()
        self.shown = None


@contextmanager
def logging_to_stderr(verbose: bool) -> Iterator[None]:
    handler, level = _Handler(verbose), log.level
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        handler.clear()
        log.removeHandler(handler)
        log.setLevel(level)
