"""The docs' examples run as written, on the demo with few replicates."""

import doctest
import inspect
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
from claims_ce.cli.parser import parser
from claims_ce.demo import write_demo
from claims_ce.publish.formats import FORMAT
from claims_ce.study import analysis, sections, source, valuation

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
TUTORIAL, OWN_CLAIMS = ROOT / "docs/tutorial.md", ROOT / "docs/guides/own-claims.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# The README's two commands are run by .ci/run and by test_install.py.
ON_THE_DEMO = [page for page in PAGES[1:] if BLOCK.search(page.read_text()) and page not in (TUTORIAL, OWN_CLAIMS)]
DOCUMENTED_SERVER = "postgresql://analyst@localhost:5432/warehouse"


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


def run_examples(text, cli, use_keys):
    """Run each block of a page. A block of text must be in the output of the block before it."""
    names, output = {}, ""
    for language, code in BLOCK.findall(text):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            use_keys(code)
        elif language == "sql":
            rows = query("results.duckdb", code)
            output = "".join("  ".join(map(str, row)) + "\n" for row in rows)
            assert rows
        elif language == "sh":
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                exit_code = re.search(r"# exits with (\d+)", line)
                output = "".join(cli(*arguments, code=int(exit_code[1]) if exit_code else 0))
                assert program == "claims-ce" and output
        else:
            assert language == "text" and code in output


def test_every_example_is_in_a_block_that_the_tests_run():
    for page in PAGES:
        assert not re.search(r"\n\n {4}\S", BLOCK.sub("", page.read_text())), f"{page.name} has an indented example"
    assert [code for _, code in BLOCK.findall(PAGES[0].read_text()) if code not in TUTORIAL.read_text()] == [
        "make demo\n",
        "make test\n",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("page", ON_THE_DEMO, ids=lambda page: page.name)
def test_examples_run(page, in_demo, cli, monkeypatch, request):
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    text, study = page.read_text(), tomllib.loads(Path("study.toml").read_text())
    if DOCUMENTED_SERVER in text:
        server = request.getfixturevalue("server")
        monkeypatch.setenv("PGPASSWORD", server.password)
        text = text.replace(DOCUMENTED_SERVER, server.url)

    def run_study(code):
        """A whole study runs as it is, and some sections run as changes to the demo's."""
        keys = tomllib.loads(code)
        example = keys if "name" in keys else merged(study, **keys)
        assert ce.run(example, "results.duckdb", overrides={"analysis.bootstrap": 0}).summary().height

    run_examples(text, cli, run_study)


@pytest.mark.slow
def test_the_tutorial_leads_to_the_result_that_it_shows(cli):
    run_examples(TUTORIAL.read_text(), cli, Path("radiation.toml").write_text)
    assert "net monetary benefit" in Path("radiation.html").read_text()


@pytest.mark.slow
def test_the_guide_leads_from_a_folder_to_a_report(cli, tmp_path):
    write_files(mapped(), tmp_path / "extract", "csv")
    study = tmp_path / "mine/study.toml"

    def fill_in_codes(code):
        filled = re.sub(r"(?m)^\[codes\]\n(.+\n)+", code, study.read_text())
        study.write_text(filled + tomlkit.dumps({"accept": STUDY["accept"]}))

    run_examples(OWN_CLAIMS.read_text(), cli, fill_in_codes)
    assert "net monetary benefit" in (tmp_path / "mine/report.html").read_text()


@pytest.mark.slow
def test_docstring_examples_run(in_demo):
    names = {"ce": ce}
    for function in (ce.build_cohort, ce.load_claims, ce.Claims, ce.run, ce.load, ce.estimate, ce.Cohort, ce.Results):
        examples = doctest.DocTestParser().get_examples(function.__doc__)
        assert examples
        exec("".join(example.source for example in examples), names)


def test_the_cookbook_runs_on_plain_read_only_duckdb(demo):
    queries = [code for language, code in BLOCK.findall((ROOT / "docs/guides/cookbook.md").read_text())]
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
        assert (ROOT / "docs/reference" / name).read_text().endswith(generator["MARK"] + text), "run `make docs`"
    assert generator["STUB"].read_text() == generator["result_tables_stub"](), "run `make docs`"


def test_every_study_key_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    kinds = [
        kind
        for module in (sections, source, analysis, valuation)
        for kind in vars(module).values()
        if is_dataclass(kind)
    ]
    keys = {spec.name.rstrip("_") for kind in kinds for spec in fields(kind) if spec.metadata}
    assert not {key for key in keys if not re.search(rf"[`\[ ]{key}(`|\]| =|,| }})|^{key} =", text, re.MULTILINE)}


def test_every_command_function_and_argument_is_documented():
    commands, python = ((ROOT / "docs/reference" / name).read_text() for name in ("commands.md", "python.md"))
    for name in re.findall(r"^    (\w+) ", parser().format_help(), re.MULTILINE):
        assert f"| `{name}" in commands
    for function in (ce.run, ce.load, ce.build_cohort, ce.load_claims):
        assert f"`{function.__name__}({', '.join(inspect.signature(function).parameters)})`" in python.replace(
            "*, ", ""
        )
    assert [name for name in inspect.signature(ce.estimate).parameters if f"`{name}`" not in python] == ["settings"]


def test_every_link_leads_to_a_file_and_a_heading_and_the_readme_lists_every_page():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in anchors, f"{page.name}: {file}#{anchor}"
        assert page == PAGES[0] or f"({page.relative_to(ROOT)})" in PAGES[0].read_text()


def test_the_docs_have_this_format_of_the_database():
    assert f"holds the format, which is {FORMAT}." in (ROOT / "docs/reference/result-tables.md").read_text()
