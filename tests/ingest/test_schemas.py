"""One schema is chosen where several schemas of a DuckDB database offer the same table."""

import duckdb
import pytest
from small import FILES, STUDY, is_right, write
from support import write_study

import claims_ce as ce

TABLES = [name[:-4] for name in FILES]


def warehouse(name="w.duckdb", **schemas):
    """Every schema but prod has claims that are ten times too large."""
    write()
    with duckdb.connect(name) as db:
        for schema, tables in schemas.items():
            db.execute(f"create schema if not exists {schema}")
            for table in tables:
                db.execute(f"create table {schema}.{table} as from read_csv('data/{table}.csv', all_varchar = true)")
            if "claim" in tables and schema != "prod":
                db.execute(f"update {schema}.claim set paid_amount = 10 * paid_amount::double")


def build(route, **source):
    if route == "file":
        return ce.build_cohort(STUDY | {"source": {"path": "w.duckdb", **source}})
    with duckdb.connect("w.duckdb") as connection:
        return ce.build_cohort(STUDY | {"source": source}, source=connection)


@pytest.mark.parametrize("route", ["file", "connection"])
@pytest.mark.parametrize("other", ["archive", "main", "test"])
def test_the_one_schema_with_every_table_decides(other, route):
    warehouse(prod=TABLES, **{other: ["claim", "person"]})
    assert is_right(build(route))


@pytest.mark.parametrize("route", ["file", "connection"])
def test_two_whole_schemas_need_the_key(route):
    warehouse(prod=TABLES, dev=TABLES)
    with pytest.raises(ce.DataError, match=r"2 schemas \(dev has claim, .*; prod has .*schema = "):
        build(route)
    assert is_right(build(route, schema="PROD"))
    assert is_right(build(route, schema="dev", files={"claim": "prod.claim"}))
    with pytest.raises(ce.DataError, match='Did you mean "prod"'):
        build(route, schema="prods")


def test_tables_of_one_name_may_lie_in_several_schemas():
    warehouse(people=["person", "enrollment"], prod=["claim", "claim_code"])
    assert is_right(build("file"))


def test_the_schema_that_a_connection_uses_decides():
    warehouse(prod=TABLES, dev=TABLES)
    with duckdb.connect("w.duckdb") as connection:
        assert is_right(ce.build_cohort(STUDY, source=connection.execute("use prod")))


def test_a_select_reads_the_schema_that_was_chosen():
    warehouse(prod=TABLES, dev=["claim"])
    tables = {name: {"from": name} for name in TABLES} | {"claim": {"select": "from claim"}}
    tables["person"] |= {"columns": {"stage": "stage"}}
    assert is_right(build("file", layout="mapped", **tables))


def test_what_ingest_wrote_is_no_rival(cli, tmp_path):
    warehouse(prod=TABLES)
    cli("ingest", write_study(tmp_path / "study.toml", {"source": {"path": "w.duckdb"}}), "--db", "w.duckdb")
    assert is_right(build("file")) and is_right(build("file", schema="claims"))


@pytest.mark.parametrize("name", ["store", "raw"])
def test_views_that_name_their_own_file(name, tmp_path):
    warehouse(prod=TABLES)
    with duckdb.connect() as db:
        db.execute(f"attach 'w.duckdb' as w; attach ':memory:' as {name}; copy from database w to {name}")
        for table in TABLES:
            db.execute(f"create view w.main.{table} as from {name}.prod.{table}")
    (tmp_path / "w.duckdb").rename(f"{name}.duckdb")
    assert is_right(ce.build_cohort(STUDY | {"source": {"path": f"{name}.duckdb", "schema": "main"}}))
    (tmp_path / f"{name}.duckdb").rename("renamed.duckdb")
    with pytest.raises(ce.DataError, match=r"main\.person cannot be read as a table"):
        ce.build_cohort(STUDY | {"source": {"path": "renamed.duckdb", "schema": "main"}})
