"""Helper processes."""

import time
from functools import partial

from claims_ce.support.processes import spread


def leave_mark(folder, chunk):
    (folder / str(chunk.start)).touch()
    return chunk.start


def test_a_helper_waits_for_a_slow_reader(tmp_path):
    with spread(partial(leave_mark, tmp_path), [range(n, n + 1) for n in range(100)], helpers=1) as results:
        deadline = time.monotonic() + 60
        while not (tmp_path / "4").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        time.sleep(0.5)
        assert 5 <= len(list(tmp_path.iterdir())) <= 7
        assert sorted(number for _, number in results) == list(range(100))
