"""The package away from its checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PIP = [sys.executable, "-m", "pip", "-q"]


def wheel():
    subprocess.run([*PIP, "wheel", "--no-deps", "--no-build-isolation", "-w", "dist", ROOT], check=True)
    return next(Path("dist").iterdir())


def test_the_wheel_holds_every_file_that_the_package_reads():
    with zipfile.ZipFile(wheel()) as archive:
        packed = {name.removeprefix("claims_ce/") for name in archive.namelist()}
    for folder, base in (("claims_ce", ROOT / "claims_ce"), ("sql", ROOT), ("schemas", ROOT)):
        files = {path for path in (ROOT / folder).rglob("*.*") if path.suffix != ".pyc"}
        assert {path.relative_to(base).as_posix() for path in files} <= packed


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_demo_runs_without_a_network(origin, tmp_path):
    package = wheel() if origin == "wheel" else f"git+{ROOT.as_uri()}"
    subprocess.run([*PIP, "install", "--no-deps", "--no-build-isolation", "--target", "site", package], check=True)
    script = """import socket, sys, claims_ce.cli, claims_ce.support.resources
assert claims_ce.support.resources.ROOT.parent.name == "site"
socket.socket.connect = None
sys.exit(claims_ce.cli.main(["demo"]))"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert "Against the simulator's truth" in done.stdout, done.stderr
    assert Path("results.html").exists()
