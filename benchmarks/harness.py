"""What the benchmarks share: repeats on all cores, measured child processes, and Markdown tables."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

_SPAWN = multiprocessing.get_context("spawn")


def repeat(one: Callable[[int], Any], count: int) -> np.ndarray:
    """`one(seed)` for the seeds 0 to count - 1."""
    os.environ["POLARS_MAX_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=_SPAWN) as pool:
        return np.array(list(pool.map(one, range(count), chunksize=5)))


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    started = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - started


def peak_gigabytes(process: int | str = "self") -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
    # getrusage would count the memory of the parent too.
    return int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def _with_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return function(*arguments), peak_gigabytes()


def alone(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result and peak memory in GB, in a process of its own."""
    with ProcessPoolExecutor(1, mp_context=_SPAWN) as pool:
        return pool.submit(_with_memory, function, *arguments).result()


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
