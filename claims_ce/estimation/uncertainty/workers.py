"""Spreads replicates over this process and helper processes.

The helpers are fresh interpreters that talk over pipes. Unlike multiprocessing's, they never import the caller's
script, so a notebook or a script with no main guard works; and they end when the pipe closes, even after SIGKILL.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from claims_ce.estimation.uncertainty.bootstrap import Replicate, Task
from claims_ce.support.progress import advance

_WORTH_A_HELPER = 1.0  # seconds of work left, against the third of a second that a helper takes to start
_CHUNK_SECONDS = 0.05
_MEMORY_FOR_HELPERS = 8e9
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    # Otherwise a fresh process hands each temporary array back to the system, and pays to get it again.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from claims_ce.estimation.uncertainty.workers import serve; serve()"
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_replicates(task: Task, count: int, meanwhile: Callable[[], object], jobs: int | None) -> list[Replicate]:
    started = time.perf_counter()
    done = dict(enumerate(task(range(min(count, 2)))))
    each = (time.perf_counter() - started) / 2
    size = max(1, int(_CHUNK_SECONDS / each))
    waiting = deque(range(start, min(start + size, count)) for start in range(2, count, size))
    wanted = min(jobs or min(cores(), int(each * count / _WORTH_A_HELPER)), len(waiting)) - 1
    helpers = []
    try:
        if wanted > 0:
            payload = pickle.dumps(task, protocol=5)
            wanted = wanted if jobs else min(wanted, int(_MEMORY_FOR_HELPERS / (3 * len(payload))))
            helpers = [_Helper(payload, waiting, done) for _ in range(wanted)]
        meanwhile()
        while len(done) < count:
            try:
                numbers = waiting.popleft()
            except IndexError:
                time.sleep(0.002)
                continue
            done.update(zip(numbers, task(numbers), strict=True))
            advance("bootstrap", len(done), count)
    finally:
        waiting.clear()
        for helper in helpers:
            helper.stop()
    return [done[number] for number in range(count)]


class _Helper:
    def __init__(self, payload: bytes, waiting: deque[range], done: dict[int, Replicate]) -> None:
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ENVIRONMENT,
        )
        self.thread = threading.Thread(target=self._feed, args=(payload, waiting, done), daemon=True)
        self.thread.start()

    def _send(self, message: bytes) -> None:
        self.process.stdin.write(message)
        self.process.stdin.flush()

    def _feed(self, payload: bytes, waiting: deque[range], done: dict[int, Replicate]) -> None:
        """The helper always has its next chunk in the pipe, so it never waits for this thread."""
        sent: deque[range] = deque()
        try:
            self._send(pickle.dumps(sys.path) + payload)
            pickle.load(self.process.stdout)
            while True:
                with suppress(IndexError):
                    while len(sent) < 2:
                        sent.append(waiting.popleft())
                        self._send(pickle.dumps(sent[-1]))
                if not sent:
                    return
                done.update(zip(sent[0], pickle.load(self.process.stdout), strict=True))
                sent.popleft()
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            waiting.extend(sent)  # The helper has gone; others take over its replicates.

    def stop(self) -> None:
        self.process.kill()
        self.thread.join()
        with suppress(OSError, ValueError):
            self.process.communicate()
        self.process.wait()


def serve() -> None:
    task = pickle.load(sys.stdin.buffer)
    reply = None
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(reply, sys.stdout.buffer)
            sys.stdout.buffer.flush()
            reply = task(pickle.load(sys.stdin.buffer))
