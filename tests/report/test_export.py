"""Exports with their history, and to a real PostgreSQL server."""

import shutil
import threading
from itertools import count
from pathlib import Path

import polars as pl
import pytest
from population import STUDY, canonical, write_files
from support import merged, query, slow, write_study

from claims_ce.cli import main
from claims_ce.report import export_postgres
from claims_ce.support.tables import NAMES, PERSON_LEVEL, described

pytestmark = pytest.mark.xdist_group("postgres")
_NUMBERS = count()


@pytest.fixture(scope="module")
def databases(tmp_path_factory):
    """`first.duckdb` has run 1. `results.duckdb` also has run 2, of another cohort, and run 3, which stopped."""
    folder = tmp_path_factory.mktemp("exported")
    write_files(canonical(), folder / "claims", "parquet")
    write_study(folder / "study.toml", merged(STUDY, source={"path": "claims"}, analysis={"bootstrap": 20}))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["run", "study.toml"]) == 0
        shutil.copy("results.duckdb", "first.duckdb")
        assert main(["run", "study.toml", "--set", "cohort.min_age=60"]) == 0
        assert main(["run", "study.toml", "--set", "cohort.min_age=120"]) == 3
    return folder


@pytest.fixture(autouse=True)
def here(databases, tmp_path):
    shutil.copytree(databases, tmp_path, dirs_exist_ok=True)


class Schema:
    """A new schema of the server, to export to and to read."""

    def __init__(self, server, cli, reader):
        self.server, self.cli, self.reader, self.name = server, cli, reader, f"results_{next(_NUMBERS)}"

    def export(self, *options, code=0, url=None):
        return self.cli("export", "--out", url or self.server.url, "--schema", self.name, *options, code=code)

    def execute(self, *statements):
        self.server.execute(f"create schema if not exists {self.name}", f"set search_path = {self.name}", *statements)

    def frame(self, sql):
        self.reader.execute(f"set search_path = {self.name}")
        return pl.DataFrame(self.reader.execute(sql).fetch_arrow_table())

    def contents(self):
        names = self.frame("select tablename::text from pg_tables where schemaname = current_schema()")["tablename"]
        return {name: self.frame(f'select * from "{name}" order by ctid').rows() for name in names}


@pytest.fixture
def schema(server, cli, monkeypatch):
    monkeypatch.setenv("PGPASSWORD", server.password)
    with server.connect(autocommit=True) as connection, connection.cursor() as reader:
        yield Schema(server, cli, reader)


def test_history_adds_earlier_runs_and_failures_and_leaves_the_summary_as_it_is(cli):
    cli("export", "--out", "latest")
    cli("export", "--out", "all", "--history")
    assert pl.read_parquet("latest/runs.parquet")["run_id"].to_list() == [2]
    runs = pl.read_parquet("all/runs.parquet")
    assert runs.select("run_id", "status", "verdict", "error").rows() == query(
        "results.duckdb", "select run_id, status, verdict, error from ce.runs order by run_id"
    )
    assert pl.read_parquet("all/ced.parquet").rows() == query("results.duckdb", "from ce.ced order by rowid")
    assert pl.read_parquet("all/summary.parquet").equals(pl.read_parquet("latest/summary.parquet"))
    assert {path.name for path in Path("all").iterdir()} == {path.name for path in Path("latest").iterdir()}


def test_a_shared_history_passes_each_run_through_the_gate_and_holds_no_error(cli):
    cli("export", "--out", "all", "--history", "--shareable")
    for run_id, db in ((1, "first.duckdb"), (2, "results.duckdb")):
        cli("export", "--db", db, "--out", "one", "--shareable")
        for file in (file for file in Path("one").iterdir() if file.stem != "summary"):
            assert pl.read_parquet(Path("all", file.name)).filter(run_id=run_id).equals(pl.read_parquet(file)), file
    stopped = pl.read_parquet("all/runs.parquet").filter(run_id=3)
    assert stopped.select("status", "verdict", "error", "suppressed").row(0) == ("failed", None, None, True)


@pytest.mark.parametrize("options", [[], slow(["--shareable"])])
def test_a_history_of_failures_alone_leaves_every_table_in_place(options, schema, cli):
    schema.export(*options)
    tables = set(schema.contents())
    cli("run", "study.toml", "--db", "new.duckdb", "--set", "cohort.min_age=120", code=3)
    assert "no successful run" in schema.export("--db", "new.duckdb", *options, code=2).err
    schema.export("--db", "new.duckdb", "--history", *options)
    assert {name: len(rows) for name, rows in schema.contents().items()} == dict.fromkeys(tables, 0) | {"runs": 1}
    assert schema.frame("select status from runs").item() == "failed"


@pytest.mark.parametrize("options", [["--history", "--person-level"], ["--shareable"]])
def test_the_server_gets_the_values_of_the_files_with_their_comments(options, schema, cli):
    schema.export(*options)
    cli("export", "--out", "out", *options)
    files = {file.stem: pl.read_parquet(file) for file in Path("out").iterdir()}
    assert set(schema.contents()) == set(files)
    for name, expected in files.items():
        found = schema.frame(f'select * from "{name}" order by ctid')
        as_text = pl.col(pl.Decimal).cast(str)  # The driver reads a decimal as text.
        assert found.equals(expected.with_columns(as_text)), name
    comments = schema.frame(
        "select relname::text, attname::text, obj_description(attrelid) as of_table, "
        "col_description(attrelid, attnum) as of_column from pg_attribute join pg_class on pg_class.oid = attrelid "
        "where relnamespace = current_schema()::regnamespace and attnum > 0"
    )
    assert comments.null_count().row(0) == (0, 0, 0, 0)
    *_, of_table, of_column = comments.filter(relname="ced", attname="estimate").row(0)
    assert of_table.startswith(described("ced")["description"])
    assert of_column == described("ced")["columns"]["estimate"]["description"]


def test_a_reader_never_sees_a_missing_table_or_two_runs_mixed_during_twenty_exports(schema):
    names = ["summary", "arms", "ced", "replicates", "runs", "windows"]  # from the first written to the last
    per_table = [f"select '{name}', min(run_id), max(run_id), count(*) from {schema.name}.{name}" for name in names]
    expected = set()
    for db in ("first.duckdb", "results.duckdb"):
        schema.export("--db", db)
        expected.add(tuple(schema.frame(sql).row(0) for sql in per_table))
    is_done, seen = threading.Event(), {"one statement": [], "one transaction": []}

    def read(way, statements):
        with schema.server.connect(autocommit=True) as connection, connection.cursor() as cursor:
            while not is_done.wait(0.01):
                try:
                    cursor.execute("begin isolation level repeatable read" if len(statements) > 1 else "begin")
                    seen[way].append(tuple(row for sql in statements for row in cursor.execute(sql).fetchall()))
                    cursor.execute("commit")
                except Exception as error:
                    return seen[way].append(str(error))

    readers = [
        threading.Thread(target=read, args=("one statement", [" union all ".join(per_table)])),
        threading.Thread(target=read, args=("one transaction", per_table)),
    ]
    for reader in readers:
        reader.start()
    try:
        for db in ["first.duckdb", "results.duckdb"] * 10:
            schema.export("--db", db)
    finally:
        is_done.set()
        for reader in readers:
            reader.join()
    assert len(expected) == 2 and all(len(states) > 20 and set(states) == expected for states in seen.values())


@pytest.mark.slow
def test_two_exports_at_once_leave_the_rows_of_one(schema):
    tables = {"arms": pl.DataFrame({"run_id": range(50_000)})}
    arguments = (tables, schema.server.url, schema.name, 60)
    exports = [threading.Thread(target=export_postgres.write_schema, args=arguments) for _ in range(4)]
    for export in exports:
        export.start()
    for export in exports:
        export.join()
    assert schema.frame("select count(*) from arms").item() == 50_000


def test_what_users_built_beside_our_tables_and_on_them_stays(schema):
    schema.export("--db", "first.duckdb")
    schema.execute(
        "create table notes as select 'mine' as note",
        "alter table nmb rename to nmb_of_last_year",
        "create view dashboard as select run_id from summary",
        "grant select on summary to pg_monitor",
    )
    schema.export()
    assert schema.frame("select distinct run_id from dashboard").item() == 2
    assert schema.frame("select distinct run_id from nmb_of_last_year").item() == 1
    assert schema.frame("select note from notes").item() == "mine"
    assert schema.frame("select has_table_privilege('pg_monitor', 'summary', 'select')").item()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("drop table nmb; create table nmb as select 1 as mine", "nmb was not written by claims-ce export"),
        ("drop table nmb; create view nmb as select 1 as mine", "nmb was not written by claims-ce export"),
        ("alter table runs add column approved_by text", 'runs has a column "approved_by"'),
        (
            "alter table runs add primary key (run_id); "
            "create table approvals (run_id bigint references runs on delete cascade)",
            "runs is the target of a foreign key",
        ),
    ],
)
def test_an_export_that_would_lose_something_of_the_users_changes_nothing(change, cause, schema):
    schema.export("--db", "first.duckdb")
    schema.execute(*change.split(";"))
    before = schema.contents()
    assert cause in schema.export(code=2).err
    assert schema.contents() == before


def test_rows_of_people_need_asking_for_are_their_owners_alone_and_go_with_the_next_export(schema):
    schema.execute(f"alter default privileges in schema {schema.name} grant select on tables to public, pg_monitor")
    assert "cohort and quarantine hold person-level rows" in schema.export("--person-level").out
    for name, is_open in (("cohort", False), ("quarantine", False), ("summary", True)):
        assert schema.frame(f"select has_table_privilege('pg_monitor', '{name}', 'select')").item() == is_open
    schema.execute("grant select (person_id) on cohort to pg_monitor")
    schema.export("--person-level")
    assert not schema.frame("select has_column_privilege('pg_monitor', 'cohort', 'person_id', 'select')").item()
    assert "not for sharing" in schema.export().out
    assert set(schema.contents()) == {"summary", *NAMES} - {*PERSON_LEVEL}
    schema.export("--shareable")
    fresh = Schema(schema.server, schema.cli, schema.reader)
    fresh.export("--shareable")
    assert set(schema.contents()) == set(fresh.contents()) and "support" not in fresh.contents()
    assert schema.frame("select * from arms").equals(fresh.frame("select * from arms"))


def test_a_users_own_cohort_table_is_no_obstacle_unless_it_would_be_replaced(schema):
    schema.execute("create table cohort as select 'mine' as note")
    schema.export()
    assert "cohort was not written by" in schema.export("--person-level", code=2).err
    assert schema.contents()["cohort"] == [("mine",)]


@pytest.mark.parametrize(
    ("action", "when", "outcome"),
    [
        ("perform pg_terminate_backend(pg_backend_pid())", "", "Its earlier tables are whole"),
        ("raise exception 'no room'", "", "Its earlier tables are whole"),
        ("perform pg_terminate_backend(pg_backend_pid())", "initially deferred", "all the earlier tables or all the"),
    ],
)
def test_a_server_that_refuses_or_hangs_up_midway_keeps_its_old_tables(action, when, outcome, schema):
    schema.export("--db", "first.duckdb")
    before = schema.contents()
    schema.execute(
        f"create function fail() returns trigger language plpgsql as $$ begin {action}; return new; end $$",
        f"create constraint trigger fail after insert on replicates {when} for each row execute function fail()",
    )
    assert outcome in schema.export(code=1).err
    assert schema.contents() == before


def test_a_table_that_is_held_makes_the_export_busy(schema):
    schema.export("--db", "first.duckdb")
    with schema.server.connect() as holder, holder.cursor() as cursor:
        cursor.execute(f"lock table {schema.name}.runs")
        assert "earlier tables are whole" in schema.export("--wait", 0.2, code=75).err
    assert schema.frame("select distinct run_id from summary").item() == 1


@pytest.mark.slow
def test_a_role_needs_no_right_but_to_create_tables_in_its_schema(schema):
    role, url = f"{schema.name}_job", schema.server.url
    schema.execute(f"create role {role} login password '{schema.server.password}'")
    assert "permission denied" in schema.export(url=url.replace("analyst", role), code=1).err
    schema.execute(f"grant usage, create on schema {schema.name} to {role}")
    for _ in range(2):
        schema.export("--person-level", url=url.replace("analyst", role))
    assert schema.frame("select distinct run_id from summary").item() == 2


@pytest.mark.slow
def test_any_name_of_a_schema_stays_text_and_the_default_is_ce(schema, cli):
    for options, quoted in (([], "ce"), (["--schema", 'O\'Neil\\ "x"; --'], '"O\'Neil\\ ""x""; --"')):
        cli("export", "--out", schema.server.url, *options, "--person-level")
        assert schema.frame(f"select distinct run_id from {quoted}.summary").item() == 2


def test_a_password_is_never_shown(schema, cli, monkeypatch):
    url, secret = schema.server.url, "open-sesame"
    monkeypatch.setenv("PGPASSWORD", secret)
    shown = [*schema.export("--verbose", code=1)]
    assert "password authentication failed" in shown[1]
    for written in (url.replace("@", f":{secret}@"), f"{url}?password={secret}", f"mysql://me:{secret}@127.0.0.1/a"):
        shown += schema.export(url=written, code=2)
        shown += cli("run", "study.toml", "--db", written, "--json", code=2)
    assert secret not in "".join(shown)
    assert not list(Path().glob("*:"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out out --schema results", "--schema is for a server"),
        ("--out postgresql://127.0.0.1/a --format csv", "--format chooses a kind of file"),
        (f"--out postgresql://127.0.0.1/a --schema {'a' * 64}", "1 to 63 bytes"),
        ("--out book.xlsx --format xlsx --history", "a workbook holds one run"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, cause, cli):
    assert cause in cli("export", *options.split(), code=2).err
