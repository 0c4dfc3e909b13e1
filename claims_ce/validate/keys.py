"""Finds the claims that have several rows, and the codes that have no claim, by sorting hashes of their keys.

A hash table of every claim misses the processor's cache on each look-up. Sorting one range of hashes at a time is
faster, and its memory does not grow with the data.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from claims_ce.support.workspace import Workspace

Keys = NDArray[np.uint64]
KEYS_AT_ONCE = 1_000_000
_ONE = np.uint64(1)


def compare_keys(work: Workspace, rows: int) -> None:
    """Fill `repeated_key` and `unknown_key`. `rows` counts all_claim and all_claim_code together."""
    for file in _spilled(_marked_keys(work), rows // KEYS_AT_ONCE + 1, work.new_folder()):
        marked = _sorted(np.fromfile(file, np.uint64))
        file.unlink()
        is_claim, keys = (marked & _ONE).astype(bool), marked | _ONE
        # A key's codes sort just before its claims, so a key that ends on a code has no claim.
        is_last = _ends_of_runs(keys)
        work.insert("repeated_key", pl.DataFrame({"key": _without_runs(keys[is_claim & ~is_last])}))
        work.insert("unknown_key", pl.DataFrame({"key": keys[is_last & ~is_claim]}))


def _marked_keys(work: Workspace) -> Iterator[Keys]:
    """The last bit of every key is 1. It is cleared here to mark a code."""
    for batch in work.batches("select claim_key(person_id, claim_id) from all_claim", KEYS_AT_ONCE):
        yield batch.to_series().to_numpy()
    for batch in work.batches("select claim_key(person_id, claim_id) from all_claim_code", KEYS_AT_ONCE):
        yield _without_runs(batch.to_series().to_numpy()) ^ _ONE


def _spilled(batches: Iterator[Keys], ranges: int, folder: Path) -> list[Path]:
    """One file for each range of keys. The bounds are even, so a claim and its codes share a file."""
    bounds = np.arange(1, ranges, dtype=np.uint64) * np.uint64(2**63 // ranges) * np.uint64(2)
    for batch in map(_sorted, batches):
        for number, keys in enumerate(np.split(batch, np.searchsorted(batch, bounds))):
            with (folder / str(number)).open("ab") as stream:
                stream.write(keys.data)
    return sorted(folder.iterdir())


def _sorted(keys: Keys) -> Keys:
    """NumPy's own sort takes four times as long as this on AMD's Zen 4, where its AVX-512 instructions are slow."""
    return pl.Series(keys).sort().to_numpy()


def _ends_of_runs(keys: Keys) -> NDArray[np.bool_]:
    ends = np.ones(len(keys), bool)
    np.not_equal(keys[:-1], keys[1:], out=ends[:-1])
    return ends


def _without_runs(keys: Keys) -> Keys:
    return keys.compress(_ends_of_runs(keys))
