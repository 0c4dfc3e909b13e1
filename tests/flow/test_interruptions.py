"""Whenever a run is stopped, the earlier results stay as they were and the next run succeeds."""

import resource
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import psutil
import pytest
from support import slow, start

import claims_ce as ce

DB = "results.duckdb"
# Runs the study once for each line of input, in a fork that is killed as its nth database call begins.
KILLER = """
import os, signal, sys
import pandera.polars, scipy.stats
import claims_ce.cli.commands, claims_ce.estimation.analysis
from claims_ce.cli import main
from claims_ce.support.database import Database

def run(moment, *options):
    calls, execute = [0], Database.execute
    def counted(*arguments):
        calls[0] += 1
        if calls[0] == int(moment):
            os.kill(os.getpid(), signal.SIGKILL)
        print("call", "insert into" in arguments[1] and "run_id" in arguments[1], flush=True)
        return execute(*arguments)
    Database.execute = counted
    keys = ("method=standardization", "bootstrap=2", "draws=64")
    main(["run", "study.toml", "--json", *(f"--set=analysis.{key}" for key in keys), *options])
    os._exit(0)

for line in sys.stdin:
    if not (child := os.fork()):
        run(*line.split())
    print("ended", os.waitpid(child, 0)[1], flush=True)
"""


def contents():
    with duckdb.connect(DB, read_only=True) as connection:
        tables = connection.execute("select table_name from duckdb_tables()").fetchall()
        return {name: connection.execute(f'from ce."{name}" order by all').fetchall() for (name,) in tables}


@pytest.fixture
def published(study, tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    ce.run(study)
    return contents()


@pytest.mark.parametrize("moments", [5, slow(20)])
@pytest.mark.slow
def test_killed_at_many_moments(published, moments):
    shutil.copy(DB, "before.duckdb")
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", KILLER], **options) as killer:

        def run(moment, options=""):
            print(moment, options, file=killer.stdin, flush=True)
            lines = [killer.stdout.readline()]
            while lines[-1] and not lines[-1].startswith("ended"):
                lines.append(killer.stdout.readline())
            return lines

        # Moments of a run from the claims, then of one that reuses the cohort, while it publishes.
        for options, count in (("--force", moments * 3 // 5), ("", moments * 2 // 5)):
            calls = [line for line in run(0, options) if line.startswith("call")]
            shutil.copy("before.duckdb", DB)
            publishing = calls.index("call True\n")
            for moment in np.linspace(*((1, publishing) if options else (publishing + 2, len(calls))), count):
                assert run(int(moment), options)[-1] == f"ended {signal.SIGKILL:d}\n"
                assert contents() == published
        assert run(0)[-1] == "ended 0\n"
    assert ce.load(DB).run_id == 2
    assert not list(Path("scratch").iterdir())


@pytest.mark.parametrize("number", [signal.SIGHUP, *map(slow, (signal.SIGTERM, signal.SIGINT, signal.SIGKILL))])
def test_a_signal_leaves_no_damage_and_no_workers(published, study, number):
    keys = ("method=standardization", "bootstrap=100000", "draws=64", "jobs=2")
    as_in_a_terminal = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    run = start("run", study, *(f"--set=analysis.{key}" for key in keys), preexec_fn=as_in_a_terminal)
    while not (workers := [each for each in psutil.Process(run.pid).children() if "-P" in each.cmdline()]):
        assert run.poll() is None
        time.sleep(0.05)
    time.sleep(0.5)
    run.send_signal(number)
    assert "Traceback" not in run.communicate()[1]
    assert run.returncode == (-number if number == signal.SIGKILL else 128 + number)
    _, alive = psutil.wait_procs(workers, timeout=5)
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)
    assert contents() == published


@pytest.mark.parametrize("room", [60_000, slow(2_000)])
@pytest.mark.slow
def test_a_full_disk(published, study, room):
    """No file can grow past `room` bytes, so writing fails partway as it does on a full disk."""
    run = start("run", study, "--force", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    error = run.communicate()[1]
    assert (run.returncode, "Traceback" in error, "Free some disk space" in error) == (1, False, True), error
    after = contents()
    assert {name for name in published if after[name] != published[name]} <= {"runs"}
    assert after["runs"][:1] == published["runs"] and ce.load(DB).run_id == 1
    assert ce.run(study, force=True).run_id > 1


def test_spill_folders_are_private_and_removed(study, monkeypatch):
    from claims_ce.flow import pipeline

    modes, derive = [], pipeline.derive
    monkeypatch.setattr(
        pipeline,
        "derive",
        lambda read, study: modes.append(read.work.folder.stat().st_mode) or derive(read, study),
    )
    ce.run(
        study, overrides={"resources.spill_folder": "spill", "resources.memory_limit": "200MB", "resources.threads": 1}
    )
    assert [mode & 0o777 for mode in modes] == [0o700]
    assert not list(Path("spill").iterdir())
