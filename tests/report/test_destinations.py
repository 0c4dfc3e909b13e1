"""A file is replaced only if we wrote it, as that kind of output, and a bad destination is refused first."""

import io
import os
import shutil
import sqlite3
import stat
import tempfile
import zipfile
from pathlib import Path

import duckdb
import matplotlib.pyplot as plt
import polars as pl
import pytest
from population import STUDY, canonical, write_files
from support import merged, query, slow, write_study

import claims_ce as ce
from claims_ce.demo import write_demo
from claims_ce.report.files import REPORT
from claims_ce.support import destinations


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder after a run, with its claims, its study, its database and one output of each kind."""
    from claims_ce.cli import main

    folder = tmp_path_factory.mktemp("finished")
    write_files(canonical(), folder / "claims", "csv")
    write_study(folder / "study.toml", merged(STUDY, source={"path": "claims"}, analysis={"bootstrap": 0}))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for words in (
            "run study.toml",
            "report --out report.html --figures figures --format svg",
            "export --out book.xlsx --format xlsx",
        ):
            assert main(words.split()) == 0
    return folder


@pytest.fixture
def here(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def names(folder):
    return {path.name for path in Path(folder).iterdir()}


def assert_refused(cli, words, file, code=2):
    before = snapshot()
    assert file in cli(*words, code=code).err
    assert snapshot() == before


@pytest.mark.parametrize("file", ["results.duckdb", "study.toml", "claims/claim.csv", "book.xlsx", "figures/ced.svg"])
@pytest.mark.parametrize(
    "words", ["report --out", "run study.toml --force --report", "report --out new.html --figures", "export --out"]
)
def test_no_command_replaces_a_file_of_another_kind(words, file, here, cli):
    assert_refused(cli, [*words.split(), file], file)


@pytest.mark.parametrize("file", ["report.html", "study.toml", "claims/claim.csv", "claims.sqlite", "claims/claim"])
@pytest.mark.parametrize("command", ["run", "ingest"])
def test_no_other_file_becomes_the_database(command, file, here, cli):
    with sqlite3.connect("claims.sqlite") as connection:
        connection.execute("create table claim (paid)")
    pl.read_csv("claims/claim.csv").write_parquet("claims/claim")
    assert_refused(cli, [command, "study.toml", "--db", file], file)


def test_python_refuses_the_same_files_and_follows_links(here):
    results = ce.load("results.duckdb")
    Path("link.html").symlink_to("results.duckdb")
    Path("mine.html").write_text('<!doctype html>\n<html lang="en"><p>Notes on claims_ce</p></html>')
    os.mkfifo("pipe")
    before = snapshot()
    for file in ("results.duckdb", "link.html", "mine.html", "pipe", "claims"):
        with pytest.raises(ce.StudyError, match=file):
            results.write_report(file)
    assert snapshot() == before
    Path("latest.html").symlink_to("report.html")
    Path("empty.html").touch(0o600)
    for file in ("latest.html", "empty.html"):
        results.write_report(file)
    assert stat.S_IMODE(Path("empty.html").stat().st_mode) == 0o600
    assert Path("latest.html").is_symlink() and Path("empty.html").read_bytes() == Path("report.html").read_bytes()


def test_two_outputs_of_one_command_cannot_share_a_name(here, cli):
    assert_refused(cli, ["run", "study.toml", "--db", "new", "--report", "./new"], "new")
    assert_refused(cli, ["report", "--out", "new", "--figures", "new"], "new")
    assert_refused(cli, ["report", "--out", "new", "--figures", "new/figures"], "new")
    assert_refused(cli, ["report", "--out", "results.duckdb.wal"], "results.duckdb.wal")
    assert_refused(cli, ["demo", "--db", "new.html"], "new.html")


def test_exact_tables_do_not_go_where_a_workbook_was_meant(here, cli):
    assert_refused(cli, ["export", "--out", "tables.xlsx"], "--format xlsx")


def test_a_workbook_is_replaced_until_another_program_saves_it(here, cli):
    cli("export", "--out", "book.xlsx", "--format", "xlsx")
    with zipfile.ZipFile("book.xlsx") as ours, zipfile.ZipFile("saved.xlsx", "w") as saved:
        for part in ours.namelist():
            saved.writestr(part, ours.read(part).replace(b"12.0000", b"16.0300"))
    pl.read_csv("claims/claim.csv").write_excel("claims.xlsx", "About")
    shutil.copy("report.html", "report.xlsx")
    Path("books").mkdir()
    shutil.copy("claims.xlsx", "books/test.xlsx")
    for file in ("saved.xlsx", "claims.xlsx", "report.xlsx"):
        assert_refused(cli, ["export", "--format", "xlsx", "--out", file], file)
    assert_refused(cli, ["export", "--format", "xlsx", "--out", "books"], "books/test.xlsx")


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize("own", ["other columns", "one more column", "not a table"])
def test_a_users_table_with_one_of_our_names_stops_the_whole_export(own, kind, here, cli):
    cli("export", "--out", "out", "--format", kind, "--person-level")
    file = Path(f"out/cohort.{kind}")
    table = getattr(pl, f"read_{kind}")(file)
    table = table.with_columns(reviewed=True) if own == "one more column" else table.select("person_id")
    getattr(table, f"write_{kind}")(file)
    if own == "not a table":
        file.write_bytes(b'\xff\x00"')
    assert_refused(cli, ["export", "--out", "out", "--shareable"], str(file))


@pytest.mark.parametrize(("old", "new"), [(b"\n", b"\r\n"), (b"run_id", b"\xef\xbb\xbfrun_id"), (b"\n1,", b"\nTotal,")])
def test_a_csv_file_is_replaced_until_a_spreadsheet_saves_it(old, new, here, cli):
    for _ in range(2):
        cli("export", "--out", "out", "--format", "csv", "--person-level")
    Path("out/arms.csv").write_bytes(Path("out/arms.csv").read_bytes().replace(old, new))
    assert_refused(cli, ["export", "--out", "out", "--format", "csv"], "out/arms.csv")


def test_a_users_copy_of_a_table_or_of_a_plot_is_not_ours(here, cli):
    Path("out").mkdir()
    query("results.duckdb", "copy ce.ced to 'out/ced.parquet'")
    assert_refused(cli, ["export", "--out", "out"], "out/ced.parquet")
    ce.load("results.duckdb").plot_ced().figure.savefig("figures/ced.png")
    plt.close()
    assert_refused(cli, ["report", "--out", "new.html", "--figures", "figures"], "figures/ced.png")


def test_a_folder_keeps_nothing_of_an_earlier_export_and_all_of_the_users_files(here, cli):
    cli("export", "--out", "out", "--format", "csv", "--person-level")
    Path("out/notes.csv").write_text("mine")
    shutil.copy("book.xlsx", "out/last year.xlsx")
    mine = {"notes.csv", "last year.xlsx"}
    assert "cohort.csv" in cli("export", "--out", "out", "--format", "xlsx", "--min-cell", 0).err
    assert names("out") == mine | {"test.xlsx"}
    for _ in range(2):
        cli("export", "--out", "out", "--shareable")
    cli("export", "--out", "fresh", "--shareable")
    assert names("out") == mine | names("fresh")


@pytest.mark.parametrize("kind", ["png", slow("pdf")])
def test_a_folder_keeps_no_figure_of_an_earlier_report(kind, here, cli):
    Path("figures/logo.svg").write_text("mine")
    report = ["report", "--out", "report.html", "--figures", "figures", "--format", kind]
    assert "ced.svg" in names("figures")
    for _ in range(2):
        written = cli(*report, "--min-cell", 1_000).out.split()[1:]
    assert names("figures") == {"logo.svg", *(Path(each).name for each in written)} and f"ced.{kind}" not in names(
        "figures"
    )


def test_rows_of_people_leave_only_on_request_and_for_their_owner_alone(here, cli):
    said = cli("export", "--out", "out").out
    ids = ce.load("results.duckdb").cohort["person_id"]
    texts = str([pl.read_parquet(file).rows() for file in Path("out").iterdir()])
    assert "not for sharing" in said and "person-level" not in said and not [who for who in ids if f"'{who}'" in texts]
    assert pl.read_parquet("out/summary.parquet").rows() == query("results.duckdb", "from ce.summary")
    plain = names("out")
    assert (
        "cohort.parquet and quarantine.parquet hold person-level" in cli("export", "--out", "out", "--person-level").out
    )
    assert {name: stat.S_IMODE(Path("out", name).stat().st_mode) for name in names("out") - plain} == {
        "cohort.parquet": 0o600,
        "quarantine.parquet": 0o600,
    }
    assert pl.read_parquet("out/cohort.parquet")["person_id"].equals(ids)
    for more in (["--shareable"], ["--format", "xlsx"]):
        assert_refused(cli, ["export", "--out", "new", "--person-level", *more], "--person-level")


@pytest.mark.parametrize(
    "words",
    [
        "run study.toml --db",
        "run study.toml --report",
        "ingest study.toml --db",
        "init --from claims",
        "demo --design new-user --db",
    ],
)
def test_a_place_that_cannot_be_written_is_refused_before_any_claim_is_read(words, here, cli):
    Path("claims/claim.csv").write_text("Reading this would stop the run with exit code 3.")
    assert_refused(cli, [*words.split(), "study.toml/below/out"], "study.toml/below/out", code=1)
    assert_refused(cli, [*words.split(), "x" * 300], "x" * 300, code=1)


def test_a_database_that_would_refuse_the_results_is_refused_before_any_claim_is_read(here, cli):
    Path("claims/claim.csv").write_text("Reading this would stop the run with exit code 3.")
    with duckdb.connect("mine.duckdb") as connection:
        connection.execute("create schema ce; create schema claims")
        connection.execute("create table ce.support as select 1; create table claims.person as select 1")
    for command in ("run", "ingest"):
        assert_refused(cli, [command, "study.toml", "--db", "mine.duckdb"], "mine.duckdb")
    with (
        duckdb.connect("results.duckdb", read_only=True) as connection,
        pytest.raises(ce.StudyError, match="read-only"),
    ):
        ce.run("study.toml", connection)
    Path("results.duckdb").chmod(0o444)
    with pytest.raises(ce.ClaimsCEError, match=r"results\.duckdb cannot be written \(it is read-only"):
        ce.run("study.toml")


def test_a_folder_without_permission_is_refused_by_the_name_of_the_file():
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o555)
        user = os.geteuid()
        os.seteuid(user or 65_534)  # Root may write anywhere.
        try:
            with pytest.raises(ce.ClaimsCEError, match=r"new/report\.html cannot be written \(Permission denied"):
                destinations.require_writable(Path(folder, "new/report.html"), REPORT)
        finally:
            os.seteuid(user)


def test_a_full_disk_leaves_the_earlier_export_whole(here, cli, monkeypatch):
    cli("export", "--out", "out")
    write = Path.write_bytes

    def until_full(path, content):
        if len(list(path.parent.glob(".*.part"))) > 20:
            raise OSError(28, "No space left on device")
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    assert_refused(cli, ["export", "--out", "out", "--shareable"], "No space left", code=1)


def test_the_demo_and_init_replace_nothing_that_was_changed(cli):
    for _ in range(2):
        write_demo(Path("demo"), 200)
    pl.DataFrame({"person_id": ["real"]}).write_parquet(stream := io.BytesIO())
    for file, content in (("demo/claims/person.parquet", stream.getvalue()), ("demo/study.toml", b'name = "mine"')):
        Path(file).write_bytes(content)
        before = snapshot()
        with pytest.raises(ce.StudyError, match=file):
            write_demo(Path("demo"), 200)
        assert snapshot() == before
    assert_refused(cli, ["init", "demo"], "demo/study.toml")
