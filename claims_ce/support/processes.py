"""Spreads chunks of work over this process and helper processes.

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
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"),
    # Otherwise glibc hands each temporary array back to the system, and pays to get it again.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}
_MOST_UNREAD = 4  # results, which can be large
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from claims_ce.support.processes import serve; serve()"
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def spread(
    task: Callable[[range], T], chunks: Iterable[range], helpers: int, payload: bytes | None = None
) -> Iterator[Iterator[tuple[range, T]]]:
    """Yield each chunk with its result, in any order. The helpers start at once. `payload` is the pickled task."""
    waiting: deque[range] = deque(chunks)
    done: SimpleQueue[tuple[range, T]] = SimpleQueue()
    count, started = len(waiting), []

    def results() -> Iterator[tuple[range, T]]:
        for _ in range(count):
            yield _next_result(task, waiting, done)

    try:
        for _ in range(min(helpers, count - 1)):
            payload = payload or pickle.dumps(task, protocol=5)
            started.append(_Helper(payload, waiting, done))
        yield results()
    finally:
        waiting.clear()
        for helper in started:
            helper.stop()


def _next_result(
    task: Callable[[range], T], waiting: deque[range], done: "SimpleQueue[tuple[range, T]]"
) -> tuple[range, T]:
    while True:
        with suppress(Empty):
            return done.get(block=not waiting, timeout=0.01)
        try:
            chunk = waiting.popleft()
        except IndexError:
            continue
        return chunk, task(chunk)


class _Helper:
    def __init__(self, payload: bytes, waiting: deque[range], done: "SimpleQueue[Any]") -> None:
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

    def _feed(self, payload: bytes, waiting: deque[range], done: "SimpleQueue[Any]") -> None:
        """Keep the helper's next chunk in its pipe, so that it waits only for a slow reader of results."""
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
                done.put((sent[0], pickle.load(self.process.stdout)))
                sent.popleft()
                while done.qsize() > _MOST_UNREAD and self.process.poll() is None:
                    time.sleep(0.01)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            waiting.extend(sent)  # The helper has gone; others take over its chunks.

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
