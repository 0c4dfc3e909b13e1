"""Several studies of one source, the progress bar, and the alarm that goes wherever cost does."""

import json
import lzma
import re
from pathlib import Path

import pytest
from population import STUDY
from support import KNOWINGLY, merged, query, write_study

import claims_ce as ce
from claims_ce.cli.terminal import logging_to_stderr
from claims_ce.flow import local, pipeline
from claims_ce.support import progress

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUICK = merged(STUDY, source={"path": "claims"}, analysis={"bootstrap": 0})


@pytest.mark.slow
def test_studies_of_one_source_read_and_check_it_once(study, tmp_path, cli, monkeypatch):
    calls = []

    def counted(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, **named: calls.append(name) or function(*given, **named))

    for module, name in ((local, "input_fingerprint"), (pipeline, "ingest"), (pipeline, "derive")):
        counted(module, name)
    (tmp_path / "other").mkdir()
    studies = {
        "first.toml": QUICK,
        "faulty.toml": merged(QUICK, name="faulty", covariates={"stage": {"kind": "column"}}),
        "own_source.toml": merged(QUICK, name="own", source={"death_gap_days": 31}),
        "other/last.toml": merged(QUICK, name="last", source={"path": "../claims"}, cohort={"min_age": 68}),
    }
    files = [write_study(tmp_path / name, each) for name, each in studies.items()]
    outcomes = json.loads(cli("run", *files, "--json", code=2).out)["runs"]
    assert [each["status"] for each in outcomes] == ["published", "failed", "published", "published"]
    assert [calls.count(name) for name in ("input_fingerprint", "ingest", "derive")] == [2, 2, 4]
    together, alone = ce.load("results.duckdb", "last"), ce.run(files[-1], "alone.duckdb")
    assert all(together.tables[name].equals(alone.tables[name]) for name in ("cohort", "data_quality"))

    calls.clear()
    write_study(files[0], merged(QUICK, cohort={"min_age": 70}))
    cli("run", files[0], files[-1])
    assert calls.count("derive") == 1


def test_a_terminal_shows_a_bar_with_the_time_left(capsys, monkeypatch):
    clock = [1_000.0]
    monkeypatch.setattr("tqdm.std.time", lambda: clock[0])
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    with logging_to_stderr(False):
        for _ in progress.counted("cohort", range(4)):
            clock[0] += 60
    assert re.search(r"cohort  25%\|.*\| 03:00 left", capsys.readouterr().err)


def test_each_line_of_the_log_has_the_time_and_the_study(study, cli):
    lines = cli("run", study, "--set", "analysis.bootstrap=0").err.splitlines()
    assert len(lines) > 4
    assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d \[test\] \w", each) for each in lines), lines


def test_totals_that_an_earlier_ingest_added_up_are_shown_wherever_cost_is(tmp_path, cli):
    (tmp_path / "old.duckdb").write_bytes(lzma.decompress((FIXTURES / "ingested-4.duckdb.xz").read_bytes()))
    file = write_study(tmp_path / "study.toml", QUICK | {"source": {"path": "old.duckdb"}})
    stop = cli("run", file, "--db", "results.duckdb", code=3).err
    assert "  equal_line_amounts:" in stop and "what `ingest` read" in stop
    write_study(file, QUICK | {"source": {"path": "old.duckdb"}, "accept": KNOWINGLY})
    alarm = "COST IS PROBABLY FAR TOO HIGH"
    said = cli("run", file, "--db", "results.duckdb", "--report", "report.html", code=5).out
    assert alarm in said.split("Read this first")[1].split("\n")[1]
    assert query("results.duckdb", "select failed_diagnostics > 0 from ce.summary") == [(True,)]
    results = ce.load("results.duckdb")
    assert results.diagnostics.filter(name="repeated_totals")["status"].item() == "fail"
    assert (tmp_path / "report.html").read_text().count(alarm) >= 4
    assert [
        any(alarm in text.get_text() for text in ax.texts) for ax in (results.plot_nmb(), results.plot_survival())
    ] == [True, False]
    assert results.frame["person_id"].len() == 221
