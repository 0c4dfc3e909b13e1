"""Spreads replicates over as many processes as are worth starting."""

import pickle
import time
from collections.abc import Callable

from claims_ce.estimation.uncertainty.bootstrap import Replicate, Task
from claims_ce.support.processes import cores, spread
from claims_ce.support.progress import advance

_WORTH_A_HELPER = 1.0  # seconds of work left, against the third of a second that a helper takes to start
_CHUNK_SECONDS = 0.05
_MEMORY_FOR_HELPERS = 8e9


def run_replicates(task: Task, count: int, meanwhile: Callable[[], object], jobs: int | None) -> list[Replicate]:
    started = time.perf_counter()
    done = dict(enumerate(task(range(min(count, 2)))))
    each = (time.perf_counter() - started) / 2
    size = max(1, int(_CHUNK_SECONDS / each))
    chunks = [range(start, min(start + size, count)) for start in range(2, count, size)]
    helpers, payload = min(jobs or min(cores(), int(each * count / _WORTH_A_HELPER)), len(chunks)) - 1, None
    if helpers > 0:
        payload = pickle.dumps(task, protocol=5)
        helpers = helpers if jobs else min(helpers, int(_MEMORY_FOR_HELPERS / (3 * len(payload))))
    with spread(task, chunks, helpers, payload) as results:
        meanwhile()
        for numbers, replicates in results:
            done.update(zip(numbers, replicates, strict=True))
            advance("bootstrap", len(done), count)
    return [done[number] for number in range(count)]
