"""The docs' examples run as written, on the demo with few replicates."""

import doctest
import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from dataclasses import fields, is_dataclass
from datetime import date
from pathlib import Path

import pytest
import tomlkit
from population import STUDY, mapped, write_files
from support import merged, query

import claims_ce as ce
from claims_ce.demo import write_demo
from claims_ce.study import analysis, sections, source, valuation

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
GUIDE = ROOT / "docs/own-claims.md"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search(r"```(python|toml|sh\nclaims-ce (?!demo))", page.read_text())]
RUNNABLE.remove(GUIDE)


@pytest.fixture(scope="module")
def small_demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    study, _ = write_demo(folder)
    study.write_text(study.read_text().replace("bootstrap = 1000", "bootstrap = 10").replace("cross_check = true", ""))
    ce.run(study, folder / "results.duckdb")
    return folder


@pytest.fixture
def in_demo(small_demo, tmp_path):
    shutil.copytree(small_demo, tmp_path, dirs_exist_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run(page, in_demo, cli, monkeypatch):
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    names, study = {}, tomllib.loads(Path("study.toml").read_text())
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            keys = tomllib.loads(code)
            example = keys if "name" in keys else merged(study, **keys)
            results = ce.run(example, overrides={} if page.name == "README.md" else {"analysis.bootstrap": 0})
            assert results.ced.height
        elif language == "sql":
            assert query("results.duckdb", code)
        elif language == "text" and page.name == "README.md":
            assert code in repr(results)
        elif language == "sh":
            for line in code.splitlines():
                if line.startswith("claims-ce ") and not line.startswith("claims-ce demo"):
                    assert cli(*shlex.split(line, comments=True)[1:]).out


@pytest.mark.slow
def test_the_guide_leads_from_a_folder_to_a_report(cli, tmp_path):
    write_files(mapped(), tmp_path / "extract", "csv")
    study, out = tmp_path / "mine/study.toml", ""
    for language, code in BLOCK.findall(GUIDE.read_text()):
        if language == "sh":
            out = cli(*shlex.split(code)[1:]).out
        elif language == "toml":
            study.write_text(re.sub(r"(?m)^\[codes\]\n(.+\n)+", code, study.read_text()))
            study.write_text(study.read_text() + tomlkit.dumps({"accept": STUDY["accept"]}))
        else:
            assert code in out
    assert "net monetary benefit" in (tmp_path / "mine/report.html").read_text()


@pytest.mark.slow
def test_docstring_examples_run(in_demo):
    names = {"ce": ce}
    for function in (ce.build_cohort, ce.load_claims, ce.Claims, ce.run, ce.load, ce.estimate, ce.Cohort, ce.Results):
        examples = doctest.DocTestParser().get_examples(function.__doc__)
        assert examples
        exec("".join(example.source for example in examples), names)


def test_the_cookbook_runs_on_plain_read_only_duckdb(demo):
    queries = [code for language, code in BLOCK.findall((ROOT / "docs/cookbook.md").read_text())]
    script = f"""import sys; sys.modules["claims_ce"] = None
import duckdb
connection = duckdb.connect("results.duckdb", read_only=True)
print(min(len(connection.execute(query).fetchall()) for query in {queries!r}))"""
    assert int(subprocess.run([sys.executable, "-c", script], cwd=demo, capture_output=True, check=True).stdout) > 0


@pytest.mark.slow
def test_the_cron_and_orchestrator_examples(in_demo):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"
    done = subprocess.run([ROOT / "examples/nightly.sh", "."], env={"PATH": path}, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")
    assert json.loads(Path("last-run.json").read_text())["runs"][0]["run_id"] == 2
    rows = runpy.run_path(ROOT / "examples/task.py")["refresh"]("study.toml", "results.duckdb", date(2026, 1, 31))
    assert [(row["nbs"],) for row in rows] == query("results.duckdb", "select nbs from ce.summary order by arm desc")


def test_the_commercial_example(tmp_path, clean):
    write_files(mapped(), tmp_path / "extract", "csv")
    example = tomllib.loads((ROOT / "examples/commercial.toml").read_text())
    cohort = ce.build_cohort(example | {"accept": STUDY["accept"]})
    columns = ["person_id", "arm", "cost", "charlson"]
    assert cohort.frame.select(columns).join(clean.frame, "person_id", how="semi").equals(clean.frame.select(columns))


def test_generated_pages_are_current():
    generator = runpy.run_path(ROOT / "docs/generate.py")
    for name, text in generator["generated"]().items():
        assert (ROOT / "docs" / name).read_text().endswith(generator["MARK"] + text), "run `make docs`"
    assert generator["STUB"].read_text() == generator["result_tables_stub"](), "run `make docs`"


def test_every_study_key_is_documented_and_every_link_leads_somewhere():
    text = "".join(page.read_text() for page in PAGES)
    kinds = [
        kind
        for module in (sections, source, analysis, valuation)
        for kind in vars(module).values()
        if is_dataclass(kind)
    ]
    keys = {spec.name.rstrip("_") for kind in kinds for spec in fields(kind) if spec.metadata}
    assert not {key for key in keys if not re.search(rf"[`\[ ]{key}(`|\]| =|,| }})|^{key} =", text, re.MULTILINE)}
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
