"""The rules of lines see the people with an index code, and what `ingest` has checked is not checked again."""

import gc
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pytest
from polars import col
from population import LAYOUTS, canonical, source_of, write_files
from population import STUDY as LARGER
from support import KNOWINGLY, LINES, claim, found, frames, line_frames, merged, patient, slow, write_study
from tiny import BOTH_ARMS, STUDY, column

import claims_ce as ce
from claims_ce.flow import pipeline

TABLES = ("frame", "periods", "attrition", "data_quality", "quarantine")


def assert_same(one, other):
    for name in TABLES:
        assert getattr(one, name).rows() == getattr(other, name).rows(), name


def untidy():
    """Three people have a claim twice, one with no amount and two rows that contradict. One has no index code."""
    people = {who: patient(claim(5, 7), claim(6, None), claim(7, 1)) for who in ("in", "denied")}
    tables = line_frames(people | {"out": patient(claim(5, 7), claim(6, None), claim(7, 1), index=None)} | BOTH_ARMS)
    lines = tables["lines"].with_columns(denied=(col("person_id") == "denied") & (col("dx1") == "INDEX"))
    extra = [lines.filter(paid_amount=7), lines.filter(paid_amount=1).with_columns(paid_amount=2.0)]
    source = LINES | {"claim": LINES["claim"] | {"denied": {"column": "denied", "values": "true"}}}
    return merged(STUDY, source=source | {"on_invalid": "quarantine"}), tables | {"lines": pl.concat([lines, *extra])}


def test_findings_of_lines_count_the_scope_and_say_so():
    study, tables = untidy()
    cohort, everyone = ce.build_cohort(study, source=tables), ce.load_claims(study, source=tables)
    for check, each in {"exact_duplicate": 1, "missing_amount": 1, "quarantined_row": 2}.items():
        assert (found(cohort, check)[0], found(everyone, check)[0]) == (2 * each, 3 * each)
        assert cohort.data_quality.filter(check_name=check)["counted_in"].item() == "scope"
    assert set(everyone.data_quality["counted_in"]) == {"source"}
    assert any("no paid amount" in each and "people with an index code" in each for each in cohort.warnings)
    assert found(cohort, "outside_scope") == (5, 7 + 7 + 1 + 2)
    accounts = cohort.data_quality.filter(col("action").is_in(["kept", "set aside", "quarantined"]), table_name="claim")
    assert accounts.select(col("rows", "amount").sum()).row(0) == (tables["lines"].height, 3 * (7 + 7 + 1 + 2))
    assert_same(ce.build_cohort(study, source=everyone), cohort)


def test_rows_that_contradict_stop_only_the_study_of_their_person():
    study, tables = untidy()
    study = merged(study, source={"on_invalid": "stop"})
    with pytest.raises(ce.DataError, match="first of 4 rows that share a person_id, claim_id and line"):
        ce.build_cohort(study, source=tables)
    tables["lines"] = tables["lines"].filter((col("person_id") == "out") | col("paid_amount").ne_missing(2))
    assert column(ce.build_cohort(study, source=tables), "cost") == {"in": 7 + 1}
    with pytest.raises(ce.DataError, match="first of 2 rows"):
        ce.load_claims(study, source=tables)


@pytest.fixture
def ingest(tmp_path, cli):
    def run(tables, source=None):
        source = (source or {}) | {"path": write_files(tables, tmp_path / "files", "parquet")}
        cli(
            "ingest",
            write_study(tmp_path / "source.toml", {"source": source, "accept": KNOWINGLY}),
            "--db",
            "checked.duckdb",
        )
        return {"source": source}, {"source": {"path": "checked.duckdb"}}

    return run


@pytest.mark.parametrize("layout", [name if name == "desynpuf" else slow(name) for name in LAYOUTS])
def test_a_study_on_the_ingested_database_equals_one_on_the_files_and_checks_nothing(layout, ingest, monkeypatch):
    files, checked = ingest(LAYOUTS[layout](), source_of(layout, death_gap_days=3))
    study = merged(LARGER, outcomes={"scanning": {"kind": "cost", "codes": "scan"}})
    direct = ce.build_cohort(study | files)
    monkeypatch.delattr(pipeline, "ingest")
    assert_same(ce.build_cohort(study | checked), direct)
    with duckdb.connect("checked.duckdb") as connection:
        assert_same(ce.build_cohort(study, source=connection), direct)


def test_a_study_can_add_keys_on_deaths_to_ingested_claims(ingest):
    files, checked = ingest(canonical())
    keys = {"death_gap_days": 60, "death_dates": "month"}
    direct, ingested = (ce.build_cohort(merged(LARGER | each, source=keys)) for each in (files, checked))
    assert (ingested.frame.rows(), ingested.warnings) == (direct.frame.rows(), direct.warnings)
    assert direct.frame.rows() != ce.build_cohort(LARGER | files).frame.rows()
    with pytest.raises(ce.StudyError, match="Set this key when you run `ingest`"):
        ce.build_cohort(merged(LARGER | checked, source={"plans": ["gold"]}))


@pytest.mark.parametrize(
    "edit",
    [
        "update claims.claim_code set code = 'A9' where code = 'Z1'",
        slow("insert into claims.claim from claims.claim where paid_amount = 5"),
        slow("update claims.claim_code set person_id = 'p ' where person_id = 'p'"),
        slow("drop table claims.claim_day"),
        slow("alter table claims.person add Stage integer"),
    ],
)
def test_ingested_tables_that_were_edited_are_checked_again(edit, ingest):
    _, checked = ingest(frames({"p": patient(claim(0, 5, ["Z1"]))} | BOTH_ARMS))
    assert not found(ce.build_cohort(STUDY | checked), "ingested_tables_changed")[0]
    with duckdb.connect("checked.duckdb") as connection:
        connection.execute(edit)
    cohort = ce.build_cohort(STUDY | checked)
    assert found(cohort, "ingested_tables_changed")[0] == 1
    assert (column(cohort, "arm"), column(cohort, "cost")) == ({"p": "a" if "A9" in edit else "none"}, {"p": 5})


@pytest.mark.parametrize("table", ["claim", "claim_code"])
def test_edited_claim_ids_stop_the_run_and_the_advice_works(table, ingest):
    _, checked = ingest(frames({"p": patient(claim(0, 5, ["A1"]))} | BOTH_ARMS))
    with duckdb.connect("checked.duckdb") as connection:
        connection.execute(f"update claims.{table} set claim_id = 'x' where person_id = 'p' and claim_id = '1'")
        with pytest.raises(ce.DataError, match=r"drop the table claims\.tally"):
            ce.build_cohort(STUDY, source=connection)
        connection.execute("drop table claims.tally")
    assert found(ce.build_cohort(STUDY | checked), "row_without_claim")[0] == 1


def test_loaded_claims_outlive_their_files_and_leave_nothing_behind(tmp_path, clean):
    source = {"path": write_files(canonical(), tmp_path / "files", "csv")}
    study = merged(LARGER, source=source, resources={"spill_folder": "spill"}, analysis={"bootstrap": 0})
    claims = ce.load_claims(study)
    shutil.rmtree(tmp_path / "files")
    assert_same(ce.build_cohort(study, source=claims), clean)
    assert [ce.run(study, source=claims).unchanged for _ in range(2)] == [False, True]
    with pytest.raises(ce.StudyError, match=r"source\.on_invalid: .* another value"):
        ce.build_cohort(merged(study, source={"on_invalid": "quarantine"}), source=claims)
    assert [each.stat().st_mode & 0o777 for each in Path("spill").iterdir()] == [0o700]
    del claims
    gc.collect()
    assert not list(Path("spill").iterdir())


def test_closed_claims_say_so():
    with ce.load_claims({}, source=frames(BOTH_ARMS)) as claims:
        assert claims.table("person").height == 2
    with pytest.raises(ce.StudyError, match="were closed"):
        ce.build_cohort(STUDY, source=claims)
