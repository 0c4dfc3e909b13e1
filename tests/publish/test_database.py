"""The results database: its formats, its macros, and names that try to be SQL."""

import csv
import hashlib
import lzma
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pytest
from population import STUDY, canonical
from support import merged, query

import claims_ce as ce
from claims_ce.publish import formats
from claims_ce.support.resources import sql_text
from claims_ce.support.tables import NAMES, conform, validate_tables

DB = "results.duckdb"


def stored(version):
    Path(DB).write_bytes(
        lzma.decompress((Path(__file__).parents[1] / f"fixtures/format-{version}.duckdb.xz").read_bytes())
    )


@pytest.mark.parametrize("version", range(1, formats.FORMAT + 1))
def test_every_released_format_opens_whole_and_takes_new_runs(version):
    stored(version)
    old = ce.load(DB)
    assert (old.cohort.height, old.ced.height) == (query(DB, "select sum(people) from ce.arms")[0][0], 3)
    new = ce.run(STUDY, DB, source=canonical(), force=True, overrides={"source.death_gap_days": 31 * (version > 7)})
    assert new.cohort.equals(old.cohort)
    methods = ["standardization" if version == 1 else "augmented", "augmented"]
    assert [method for (method,) in query(DB, "select method from ce.runs order by run_id")] == methods
    assert all(table.equals(old.tables[name]) for name, table in ce.load(DB, run_id=1).tables.items())
    assert query(DB, "select version, note from ce.format_version, notes") == [(formats.FORMAT, "mine")]


@pytest.mark.parametrize("own", ["table ce.support", "view ce.latest_support"])
def test_a_users_table_with_a_name_that_a_later_format_needs_is_neither_read_nor_replaced(own, study, cli):
    stored(4)
    with duckdb.connect(DB) as connection:
        connection.execute(f"create {own} as select 'mine' as note")
    before = Path(DB).read_bytes()
    assert ce.load(DB).support.is_empty() and formats.tables_in_format(formats.FORMAT) == {*NAMES, "format_version"}
    cli("export", "--out", "out", "--shareable")
    assert f"{own.split()[1]} that claims_ce did not make" in cli("run", study, code=2).err
    assert Path(DB).read_bytes() == before


def test_a_later_migration_runs_once_and_a_newer_database_is_refused_untouched(monkeypatch, study, cli):
    stored(1)
    with monkeypatch.context() as later:
        step = f"results/migrations/{formats.FORMAT + 1:03}"
        later.setattr(formats, "FORMAT", formats.FORMAT + 1)
        later.setattr(
            "claims_ce.support.database.sql_text",
            lambda name: "alter table arms add note text" if name == step else sql_text(name),
        )
        ce.run(study)
        cli("prune", "--keep", 5)
    assert query(DB, "select count(*), count(note) from ce.latest_arms") == [(2, 0)]
    before = hashlib.sha256(Path(DB).read_bytes()).digest()
    for command in (["run", study], ["runs"], ["prune", "--keep", 1]):
        assert "Upgrade claims_ce" in cli(*command, code=2).err
    assert hashlib.sha256(Path(DB).read_bytes()).digest() == before


def test_tables_match_their_schemas_and_everything_has_a_comment(demo):
    with duckdb.connect(demo / DB, read_only=True) as connection:
        for name in NAMES:
            assert (
                connection.sql(f"select * exclude (run_id, study) from ce.latest_{name} limit 0").pl().schema
                == conform(name).schema
            )
        bare = "select table_name from duckdb_columns() where schema_name = 'ce' and comment is null"
        assert (
            connection.sql(f"{bare} union select table_name from duckdb_tables() where comment is null").fetchall()
            == []
        )


def test_results_that_break_their_schema_are_not_published(demo):
    tables = ce.load(demo / DB).tables
    with pytest.raises(ce.ClaimsCEError, match="ced fails its schema"):
        validate_tables(tables | {"ced": tables["ced"].with_columns(estimate=1.2)})


def test_macros_agree_with_the_tables(demo):
    results, db = ce.load(demo / DB), demo / DB
    nmb, ced = (
        table.filter(arm="rt").select("wtp", "estimate", "lower", "upper") for table in (results.nmb, results.ced)
    )
    share = results.ceac.filter(arm="rt", wtp=20_000)["probability"].item()
    assert query(
        db, "select wtp, estimate, lower, upper, acceptability from ce.nmb_at('endometrial', 20000) where arm = 'rt'"
    ) == [pytest.approx((*nmb.row(4), share))]
    between = query(
        db, "select wtp, estimate, lower, upper, interpolated from ce.nbs_at('endometrial', 22500) where arm = 'rt'"
    )
    assert between == [pytest.approx((*ced[4:6].mean().row(0), True))]
    assert query(db, "select estimate from ce.nbs_at('endometrial', 1e9)") == [(None,), (None,)]
    assert query(db, "select nbs, nbs_interpolated from ce.estimates_over_time('endometrial', 0) where arm = 'rt'") == [
        (ced[0, 1], False)
    ]


@pytest.mark.parametrize("macro", ["nmb_at", "nbs_at", "estimates_over_time"])
def test_macros_name_the_known_studies_and_give_null_for_a_null_price(macro, demo):
    for name in ("'endometrium'", "null"):
        with pytest.raises(duckdb.Error, match="Choose from: endometrial"):
            query(demo / DB, f"from ce.{macro}({name}, 1)")
    values = "columns('^(wtp|estimate|lower|upper|acceptability|n[bm][sb].*)$')"
    rows = query(demo / DB, f"select {values} from ce.{macro}('endometrial', null)")
    assert len(rows) == 2 and {value for row in rows for value in row} == {None}


@pytest.mark.slow
@pytest.mark.parametrize("file", ["ce.duckdb", "claims.duckdb", 'it\'s; a "db".duckdb', "memory.duckdb"])
def test_any_file_name_works(file, study, cli):
    cli("ingest", study, "--db", file)
    cli("run", study, "--db", file)
    schema = "ce.ce" if file == "ce.duckdb" else "ce"
    assert query(file, f"select count(*) from {schema}.summary, {schema}.estimates_over_time('test', 1)") == [(1,)]
    assert ce.load(file).run_id == 1


def test_names_stay_names(cli):
    study, arm, covariate = "=x'; drop table ce.runs; --\"", '<b>"select" $1; $2', "-order by's {0}"
    changes = {
        "codes": {arm: STUDY["codes"]["drug"]},
        "treatment": {"codes": [arm]},
        "covariates": {covariate: {"kind": "cost"}},
    }
    results = ce.run(merged(STUDY, name=study, **changes), source=canonical())
    assert results.ced["arm"][0] == arm and covariate in results.coefficients["term"]
    assert ce.load(DB, study).ced.equals(results.ced)
    assert ce.run(merged(STUDY, name=study, analysis={"seed": 2}, **changes), source=canonical()).cohort.equals(
        results.cohort
    )
    for _ in range(2):  # The second must know the files of the first, whatever their text.
        cli("export", "--out", "out", "--format", "csv")
    with Path("out/baseline.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert (rows[-1]["study"], rows[-1]["covariate"]) == (f"'{study}", f"'{covariate}")
    assert pl.read_csv("out/nmb.csv")["estimate"].to_list() == ce.load(DB).nmb["estimate"].to_list()
    with pytest.raises(ce.StudyError, match="differs only in case"):
        ce.run(STUDY | {"name": study.upper()}, source=canonical())


def test_a_users_own_tables_are_never_replaced(study, cli):
    with duckdb.connect("mine.duckdb") as connection:
        connection.execute("create schema ce; create table ce.runs as select 1")
    assert "did not make" in cli("run", study, "--db", "mine.duckdb", code=2).err
    assert query("mine.duckdb", "select count(*) from duckdb_tables()") == [(1,)]
    shutil.copy(study, "text.db")
    assert "not a database" in cli("run", study, "--db", "text.db", code=2).err
    assert Path("text.db").read_text() == study.read_text()


def test_an_earlier_run_gets_the_verdict_the_messages_and_the_question_of_a_new_one():
    stored(5)
    new = ce.run(STUDY, DB, source=canonical())
    assert query(DB, "select count(distinct (verdict, question, data_end)), count(*) from ce.runs") == [(1, 2)]
    old, said = ce.load(DB, run_id=1), ["check_name", "table_name", "message"]
    alike = old.data_quality[said].join(new.data_quality[said], ["check_name", "table_name"])
    assert alike.height > 5 and alike["message"].equals(alike["message_right"])
    assert "Warning (coverage_ends_before_death)" in old.runs["cautions"].item()
    stored(5)
    with duckdb.connect(DB) as connection:
        connection.execute("update ce.diagnostics set status = 'fail' where name = 'balance'")
    assert ce.load(DB).summary()["verdict", "nmb"].row(0) == ("failed", None)
    ce.run(STUDY | {"name": "other"}, source=canonical())
    assert query(DB, "select verdict, nmb from ce.summary where study = 'test'") == [("failed", None)]
