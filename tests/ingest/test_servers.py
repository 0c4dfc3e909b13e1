"""PostgreSQL, on a real server, and other databases through ADBC."""

import json
import threading
import time
import tomllib
from datetime import date
from itertools import count, pairwise
from pathlib import Path

import adbc_driver_sqlite.dbapi
import polars as pl
import pytest
import small
from population import LAYOUTS, STUDY, canonical, source_of, write_files
from support import ids_hashed_alike, merged, query, slow, write_study

import claims_ce as ce
from claims_ce.ingest.sources import adbc_tables, servers

QUICK = merged(STUDY, analysis={"bootstrap": 0})
_NUMBERS = count()


@pytest.fixture
def load(server, monkeypatch):
    """Puts frames in a new schema, and gives the keys of [source] for it."""
    monkeypatch.setenv("PGPASSWORD", server.password)

    def into_schema(frames):
        schema = f"Claims {next(_NUMBERS)}"
        plain = {name: frame.with_columns(pl.col(pl.Null).cast(str)) for name, frame in frames.items()}
        server.load(schema, {name: each.to_arrow(compat_level=pl.CompatLevel.oldest()) for name, each in plain.items()})
        return {"url": server.url, "schema": schema}

    return into_schema


def in_schema(server, keys, *statements):
    server.execute(f'set search_path = "{keys["schema"]}"', *statements)


@pytest.mark.parametrize("layout", ["canonical", "mapped", slow("omop"), slow("tuva"), slow("ccw")])
def test_a_layout_gives_the_same_cohort(layout, load, clean):
    cohort = ce.build_cohort(STUDY | {"source": source_of(layout, **load(LAYOUTS[layout]()))})
    assert cohort.frame.equals(clean.frame) and cohort.periods.equals(clean.periods)


@pytest.mark.slow
@pytest.mark.parametrize("container", ["postgres", "sqlite", "xlsx"])
def test_the_revascularization_cohort_is_that_of_its_csv_files(container, load, shared, tmp_path):
    file = shared / "studies/revascularization.toml"
    frames = {}
    for path in sorted((shared / "data/desynpuf-inpatient").glob("DE1*")):
        text = pl.read_csv(path, infer_schema=False).select(pl.all().replace("", None))
        dates, numbers = pl.col("^.*_DT$"), pl.col("^.*(_AMT?|_MONS|_CNT|SEGMENT)$")
        frames[path.name.split(".")[0]] = text.with_columns(dates.str.to_date("%Y%m%d"), numbers.cast(float))
    keys = load(frames) if container == "postgres" else {"path": write_files(frames, tmp_path / "data", container)}
    study = tomllib.loads(file.read_text()) | {"accept": {"claims_run_out": True}}
    cohort, expected = (
        ce.build_cohort(study | {"source": {"layout": "desynpuf", **place}})
        for place in (keys, {"path": shared / "data/desynpuf-inpatient"})
    )
    assert cohort.frame.height > 500
    assert cohort.frame.equals(expected.frame) and cohort.periods.equals(expected.periods)


def test_the_types_and_tables_of_a_warehouse(server, load):
    keys = load({name[:-4]: pl.read_csv(text.encode(), try_parse_dates=True) for name, text in small.FILES.items()})
    in_schema(
        server,
        keys,
        "alter table claim rename to old",
        "create type place as enum ('inpatient', 'outpatient')",
        """create table claim (person_id numeric(12), claim_id char(9), start_date timestamptz, end_date timestamptz,
            setting place, paid_amount numeric, allowed_amount money, notes jsonb) partition by range (person_id)""",
        "create table claim_1 partition of claim for values from (0) to (103)",
        "create table claim_2 partition of claim default",
        """insert into claim select person_id, claim_id, (start_date + time '22:00') at time zone 'America/New_York',
            (end_date + time '23:00') at time zone 'America/New_York', setting::place, paid_amount,
            paid_amount::numeric::money, '{}' from old""",
        "update enrollment set end_date = 'infinity'",
        "alter table claim_code rename to codes",
        "create view claim_code as select person_id, claim_id, system, array[code, code] as code, position from codes",
    )
    assert "timestamps have no local zone" in small.said(ce.build_cohort(small.STUDY | {"source": keys}))
    cohort = ce.build_cohort(small.STUDY | {"source": keys | {"url": f"{server.url}?options=-cTimeZone%3DUS/Eastern"}})
    assert small.is_right(cohort) and not cohort.warnings and set(cohort.frame["index_date"]) == {date(2019, 3, 15)}


@pytest.mark.slow
def test_an_unchanged_database_is_skipped_and_is_read_once(server, load, monkeypatch):
    keys, copied, copy = load(canonical()), [], servers._copy
    monkeypatch.setattr(servers, "_copy", lambda *given: copied.append(given[1].name) or copy(*given))
    study = QUICK | {"source": keys}
    assert not ce.run(study).unchanged and sorted(copied) == sorted(canonical())
    in_schema(server, keys, "update claim set setting = setting where person_id < '7000100'")  # moves the rows
    assert ce.run(study).unchanged
    in_schema(server, keys, "update claim set paid_amount = paid_amount + 0.01 where claim_id = '10000'")
    assert not ce.run(study).unchanged
    for old, new in pairwise(["10000", *ids_hashed_alike()]):
        in_schema(server, keys, f"update claim set claim_id = '{new}' where claim_id = '{old}'")
        assert not ce.run(study).unchanged


def meanwhile(monkeypatch, action):
    """Runs once, after the first table is copied."""
    copy, left = servers._copy, [action]
    monkeypatch.setattr(servers, "_copy", lambda *given: [copy(*given), left and left.pop()()][0])


@pytest.mark.parametrize("own_connection", [False, True])
@pytest.mark.slow
def test_all_tables_are_of_one_moment(own_connection, server, load, clean, monkeypatch):
    keys = load(canonical())
    meanwhile(monkeypatch, lambda: in_schema(server, keys, "update claim set paid_amount = 0"))
    with server.connect() as connection:
        given = {"source": connection} if own_connection else {}
        assert ce.build_cohort(STUDY | {"source": keys}, **given).frame.equals(clean.frame)
    assert ce.build_cohort(STUDY | {"source": keys}).frame["cost"].sum() == 0


def test_the_source_is_only_read(server, load):
    keys = load(canonical())
    in_schema(
        server,
        keys,
        "alter table person rename to people",
        "create sequence visits",
        "create view person as select *, nextval('visits') as visit from people",
    )
    with pytest.raises(ce.DataError, match=r"\.person could not be read.*read-only"):
        ce.build_cohort(STUDY | {"source": keys})


def test_a_connection_that_is_lost_midway_publishes_nothing(server, load, cli, tmp_path, monkeypatch):
    keys, row_groups = load(canonical()), adbc_tables.row_groups
    in_schema(
        server,
        keys,
        "alter table claim rename to few",
        "create view claim as select few.* from few, generate_series(1, 2000)",
    )

    def interrupted(batches, rows):
        for table in row_groups(batches, rows):
            if len(table) >= rows:
                server.execute(
                    "select count(pg_terminate_backend(pid)) from pg_stat_activity "
                    "where backend_type = 'client backend' and pid <> pg_backend_pid()"
                )
            yield table

    monkeypatch.setattr(adbc_tables, "row_groups", interrupted)
    out = cli("run", write_study(tmp_path / "study.toml", QUICK | {"source": keys}), "--json", code=3).out
    assert ".claim could not be read to its end" in json.loads(out)["runs"][0]["error"]
    assert query("results.duckdb", "select status from ce.runs") == [("failed",)]


def test_a_password_is_never_shown_or_stored(server, load, cli, tmp_path, monkeypatch):
    keys = load(canonical())
    study = write_study(tmp_path / "study.toml", QUICK | {"source": keys})
    monkeypatch.setenv("PGPASSWORD", "wrong-secret")
    shown = [*cli("run", study, "--verbose", "--json", code=3)]
    assert "password authentication failed" in shown[1]
    for url in (server.url.replace("@", ":wrong-secret@"), f"{server.url}?password=wrong-secret"):
        shown += cli("run", study, "--set", f"source.url={url}", "--json", code=2)
    shown += cli("run", study, "--set", f"source.url={server.url.replace('@', ':wrong-secret/x@')}", code=2)
    monkeypatch.delenv("PGPASSWORD")
    monkeypatch.setenv("PGPASSFILE", str(file := tmp_path / "pgpass"))
    file.write_text(f"*:*:*:analyst:{server.password}\n")
    file.chmod(0o600)
    shown += cli("run", study, "--verbose")
    everything = "".join(shown) + str(query("results.duckdb", "from ce.runs"))
    assert "wrong-secret" not in everything and server.password not in everything


def test_a_connection_with_work_of_its_own_is_left_as_it_was(server, load, clean):
    keys = load(canonical())
    with server.connect() as connection, connection.cursor() as cursor:
        cursor.execute(f'set search_path = "{keys["schema"]}"')
        cursor.execute("update claim set paid_amount = 2 * paid_amount")
        assert ce.build_cohort(STUDY, source=connection).frame["cost"].to_list() == list(2 * clean.frame["cost"])
        connection.commit()
    assert ce.build_cohort(STUDY | {"source": keys}).frame["cost"].to_list() == list(2 * clean.frame["cost"])


def test_any_adbc_connection_is_a_source(tmp_path, clean):
    with adbc_driver_sqlite.dbapi.connect(write_files(canonical(), tmp_path, "sqlite")) as connection:
        assert ce.build_cohort(STUDY, source=connection).frame.equals(clean.frame)
    with pytest.raises(ce.DataError, match="Pass a connection that is open"):
        ce.build_cohort(STUDY, source=connection)


def small_tables():
    return {name[:-4]: small.frame_of(name) for name in small.FILES}


def test_a_child_is_a_table_unless_its_parent_is_read(server, load):
    keys = load(small_tables())
    in_schema(
        server,
        keys,
        "create table claim_2 () inherits (claim)",
        "with moved as (delete from claim where claim_id > 'b' returning *) insert into claim_2 select * from moved",
        "create table keyed (person_id bigint)",
        "alter table person inherit keyed",
    )
    cohort = ce.build_cohort(small.STUDY | {"source": keys})
    assert (
        small.is_right(cohort)
        and cohort.data_quality.filter(check_name="rows_read", table_name="claim")["rows"][0] == 8
    )


@pytest.mark.parametrize("zone", ["UTC+7", "<-07>7", "-7", "MST"])
def test_a_day_is_that_of_the_servers_clock(zone, server, load):
    keys = load(small_tables())
    in_schema(
        server,
        keys,
        "alter table claim alter start_date type timestamptz using (start_date || ' 20:30-07')::timestamptz",
    )
    with server.connect() as connection, connection.cursor() as cursor:
        cursor.execute(f"set time zone '{zone}'")
        cohort = ce.build_cohort(small.STUDY | {"source": keys}, source=connection)
    assert set(cohort.frame["index_date"]) == {date(2019, 3, 15)} and not cohort.warnings


def test_a_session_in_another_encoding_is_read_and_keeps_it(server, load):
    tables = small_tables()
    keys = load(tables | {"person": tables["person"].with_columns(stage=pl.lit("élevé"))})
    keys["url"] += "?client_encoding=LATIN1"
    assert set(ce.build_cohort(small.STUDY | {"source": keys}).frame["stage"]) == {"élevé"}
    with server.connect() as connection, connection.cursor() as cursor:
        cursor.execute("set client_encoding = 'LATIN1'")
        cursor.execute("create temporary table own ()")
        assert set(ce.build_cohort(small.STUDY | {"source": keys}, source=connection).frame["stage"]) == {"élevé"}
        cursor.execute("select current_setting('client_encoding')")
        assert cursor.fetchall() == [("LATIN1",)]


def test_a_view_waits_for_the_reload_of_its_table(server, load):
    keys = load(small_tables())
    views = ("create view inner_view as table stored", "create view claim as table inner_view")
    in_schema(server, keys, "alter table claim rename to stored", "create table kept as table stored", *views)

    def commit_when_awaited(loader):
        with server.connect() as watcher, watcher.cursor() as cursor:
            for _ in range(300):
                cursor.execute("select 1 from pg_locks where not granted")
                if cursor.fetchall():
                    break
                time.sleep(0.05)
        loader.commit()

    with server.connect() as loader, loader.cursor() as cursor:
        for statement in (f'set search_path = "{keys["schema"]}"', "truncate stored", "insert into stored table kept"):
            cursor.execute(statement)
        (thread := threading.Thread(target=commit_when_awaited, args=(loader,))).start()
        cohort = ce.build_cohort(small.STUDY | {"source": keys})
        thread.join()
    assert small.is_right(cohort)


def test_sqlite_through_adbc_keeps_the_type_of_each_value(tmp_path):
    with adbc_driver_sqlite.dbapi.connect() as connection, connection.cursor() as cursor:
        for name, frame in small_tables().items():
            cursor.execute(f"create table {name} ({', '.join(frame.columns)})")
            if name == "person":
                cursor.executemany(
                    "insert into person values (?, '1950-01-01', 'F', null, null)", [*zip(range(200, 2000))]
                )
            rows = frame.with_columns(pl.col(pl.Date).cast(str)).rows()
            cursor.executemany(f"insert into {name} values ({', '.join('?' * frame.width)})", rows)
        cursor.execute("update claim set paid_amount = iif(person_id = 101, '1000', 1234567.89) where claim_id < 'b'")
        cohort = ce.build_cohort(small.STUDY, source=connection)
        assert cohort.frame["cost"].to_list() == [1125.5, 1234793.39, 1234893.39, 1234993.39]
        cursor.execute("update claim_code set code = 420 where claim_id = 'b1'")
        with pytest.raises(ce.DataError, match="stored as numbers"):
            ce.build_cohort(small.STUDY, source=connection)


@pytest.mark.slow
def test_a_draft_from_a_server(load, cli, clean):
    keys = load(LAYOUTS["mapped"]())
    cli("init", "new", "--from", keys["url"], "--schema", keys["schema"])
    source = tomllib.loads(Path("new/study.toml").read_text())["source"]
    assert ce.build_cohort(STUDY | {"source": source}).frame.equals(clean.frame)
