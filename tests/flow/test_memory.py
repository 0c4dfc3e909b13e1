"""Memory that NumPy has freed goes back to the system."""

import platform
from pathlib import Path

import numpy as np
import pytest

from claims_ce.support.memory import return_freed_memory


def resident_megabytes():
    return int(Path("/proc/self/status").read_text().split("RssAnon:")[1].split()[0]) / 1_000


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators are left alone")
def test_free_memory_between_live_arrays_is_returned():
    arrays = [np.ones(50_000, np.uint8) for _ in range(2_000)][::20]
    before = resident_megabytes()
    return_freed_memory()
    assert before - resident_megabytes() > 70
    assert all(each.all() for each in arrays)
