import hashlib
import lzma
import tomllib
from itertools import chain, product, repeat
from pathlib import Path

import duckdb
import polars as pl
import polars.selectors as cs
import pytest
from polars.testing import assert_frame_equal
from population import LAYOUTS, MAPPING, STUDY, canonical, mapped, source_of, write_files
from support import found, merged, query, slow, write_study

import claims_ce as ce

CONTAINERS = ["csv", "tsv", "txt", "csv.gz", "zip", "one zip", "parquet", "partitioned", "duckdb", "dta", "sas7bdat"]
CONTAINERS += ["xlsx", "workbook", "sqlite", "csv.bz2", "csv.xz"]
# The quick suite has every container once, and every layout.
QUICK = set(zip(chain(LAYOUTS, repeat("canonical")), CONTAINERS, strict=False))
CASES = [case if case in QUICK else slow(*case) for case in product(LAYOUTS, CONTAINERS)]
CASES = [
    case for case in CASES if getattr(case, "values", case) != ("desynpuf", "workbook")
]  # names too long for a sheet


def digests(folder):
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("layout", "container"), CASES)
def test_every_layout_and_container_gives_the_same_cohort(layout, container, tmp_path, clean):
    path = write_files(LAYOUTS[layout](), tmp_path / "it's [a] data; set", container)
    before = digests(tmp_path)
    cohort = ce.build_cohort(STUDY | {"source": source_of(layout, path=path)})
    assert_frame_equal(cohort.frame, clean.frame, check_exact=True)
    assert_frame_equal(cohort.periods, clean.periods, check_exact=True)
    assert digests(tmp_path) == before


@pytest.mark.parametrize("layout", [slow("tuva"), "mapped", slow("ccw"), slow("desynpuf")])
def test_a_few_people_are_picked_from_many(layout, clean):
    """The claims of a minority with an index code are stored apart first."""
    tables, few = LAYOUTS[layout](), clean.frame[:60]
    for name, table in tables.items():
        procedures = {"procedure_code_1", "icd_proc1", "ICD_PRCDR_CD1", "ICD9_PRCDR_CD_1"} & set(table.columns)
        chosen = cs.matches("(?i)^(person|member|bene|desynpuf)_id$").is_in(few["person_id"].implode())
        tables[name] = table.with_columns(pl.when(chosen).then(each).alias(each) for each in procedures)
    assert ce.build_cohort(STUDY | {"source": source_of(layout)}, source=tables).frame.equals(few)


def test_the_population_meets_every_rule(clean):
    assert clean.frame.height > 150
    assert clean.attrition.filter(pl.col("removed") > 0).height >= 4
    assert set(clean.frame["censor_reason"]) == {None, "disenrolled", "data_end"}


def test_frames_and_connections_are_sources(clean):
    tables = canonical()
    mixed = tables | {
        "person": tables["person"].to_pandas(),
        "claim": tables["claim"].to_arrow(),
        "enrollment": tables["enrollment"].lazy(),
    }
    assert ce.build_cohort(STUDY, source=mixed).frame.equals(clean.frame)
    with duckdb.connect() as connection:
        for name, frame in tables.items():
            connection.register(name, frame)
        assert ce.build_cohort(STUDY, source=connection).frame.equals(clean.frame)


def test_globs_gather_many_files(tmp_path, clean):
    tables = canonical()
    claims = tables.pop("claim")
    write_files(
        tables | {"paid a": claims[:900], "paid b": claims[900:].select(reversed(claims.columns))}, tmp_path, "csv"
    )
    cohort = ce.build_cohort(STUDY | {"source": {"path": ".", "files": {"claim": "paid *.csv"}}})
    assert cohort.frame.equals(clean.frame)


def test_a_file_that_fits_no_table_is_named(tmp_path):
    write_files(canonical() | {"late_claims": canonical()["claim"]}, tmp_path, "parquet")
    with pytest.raises(ce.DataError, match=r"late_claims\.parquet was not read"):
        ce.build_cohort(STUDY | {"source": {"path": "."}})


def test_a_select_can_stand_for_a_table(tmp_path, clean):
    path = write_files(mapped(), tmp_path / "data", "csv")
    select = "select member_id as person_id, dob as birth_date, gender as sex, date_of_death as death_date from members"
    source = source_of("mapped", path=path) | {"person": {"select": select}}
    cohort = ce.build_cohort(STUDY | {"source": source})
    assert cohort.frame.equals(clean.frame)
    assert found(cohort, "denied_line") == (40, 40.0)
    for refused in ("drop table members", "from read_csv('other.csv')", "select 1; select 2"):
        with pytest.raises(ce.StudyError, match=r"source\.person\.select"):
            ce.build_cohort(STUDY | {"source": source | {"person": {"select": refused}}})


def test_header_amounts_count_once(clean):
    tables = mapped()
    total = pl.col("plan_paid").filter(pl.col("status") == "P").sum().over("claim_no").round(2)
    medical, pharmacy = MAPPING["claim"]
    source = source_of("mapped") | {"claim": [medical | {"amounts": "header"}, pharmacy]}
    cohort = ce.build_cohort(
        STUDY | {"source": source}, source=tables | {"medical": tables["medical"].with_columns(plan_paid=total)}
    )
    assert cohort.frame.equals(clean.frame)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "container"), [("mapped", "csv"), ("mapped", "duckdb"), ("tuva", "parquet"), ("omop", "parquet")]
)
def test_init_writes_a_study_that_check_accepts_once_it_has_codes(layout, container, tmp_path, cli):
    cli("init", "new", "--from", write_files(LAYOUTS[layout](), tmp_path / "data", container))
    file = tmp_path / "new/study.toml"
    assert f'layout = "{layout}"' in file.read_text()
    assert "codes.condition" in cli("check", file, code=2).err
    file.write_text(
        file.read_text().replace("icd10dx = []", 'icd9px = ["0066"]').replace("hcpcs = []", 'ndc = ["00093*"]')
        + "\n[accept]\ndeath_contradicted = true\nclaims_run_out = true\n"
    )
    before = digests(tmp_path)
    assert cli("check", file).out.endswith("The study and its data are valid.\n")
    assert digests(tmp_path) == before
    expected = ce.build_cohort(write_study(tmp_path / "plain.toml", _without_source(file)), source=canonical())
    assert ce.build_cohort(file).frame.equals(expected.frame)
    assert "already exists" in cli("init", "new", code=2).err


def _without_source(file):
    return {name: keys for name, keys in tomllib.loads(file.read_text()).items() if name != "source"}


def test_init_reads_place_of_service_and_further_person_columns(tmp_path, cli, clean):
    tables = mapped()
    places = pl.col("claim_type").replace_strict({"IP": "21", "OP": "22", "PROF": "11"})
    tables["medical"] = tables["medical"].with_columns(POS=places).drop("claim_type")
    tables["members"] = tables["members"].with_columns(Region="gender", surname="name " + pl.col("member_id"))
    cli("init", "new", "--from", write_files(tables, tmp_path / "data", "csv"))
    source = tomllib.loads((tmp_path / "new/study.toml").read_text())["source"]
    assert source["person"]["columns"] == {"region": "region"}
    assert ce.build_cohort(STUDY | {"source": source | {"path": "data"}}).frame.equals(clean.frame)


@pytest.mark.slow
def test_a_zipped_source_is_run_again_only_when_it_changes(tmp_path):
    tables = canonical()
    study = merged(STUDY, source={"path": write_files(tables, tmp_path / "data", "one zip")}, analysis={"bootstrap": 0})
    assert [ce.run(study).unchanged for _ in range(2)] == [False, True]
    (tmp_path / "data/all.zip").unlink()
    write_files(tables | {"claim": tables["claim"][1:]}, tmp_path / "data", "one zip")
    assert not ce.run(study).unchanged


def test_ingested_tables_are_a_source(tmp_path, cli, clean):
    path = write_files(mapped(), tmp_path / "data", "duckdb")
    file = write_study(
        tmp_path / "source.toml", {"name": "x", "source": source_of("mapped", path=path), "accept": STUDY["accept"]}
    )
    cli("ingest", file)
    cli("ingest", file)
    assert ce.build_cohort(STUDY | {"source": {"path": path}}).frame.equals(clean.frame)
    assert query(path, "select count(*) from medical") == [(mapped()["medical"].height,)]


def test_a_source_ingested_by_the_first_release_opens_and_can_be_replaced(study, tmp_path, cli, clean):
    """The fixture is `claims-ce ingest` of the mapped population, by the release of format 1."""
    stored = Path(__file__).parents[1] / "fixtures/ingested-1.duckdb.xz"
    (tmp_path / "old.duckdb").write_bytes(lzma.decompress(stored.read_bytes()))
    for _ in range(2):
        cohort = ce.build_cohort(STUDY | {"source": {"path": "old.duckdb"}})
        assert cohort.frame.equals(clean.frame)
        assert cohort.periods.equals(clean.periods)
        cli("ingest", study, "--db", "old.duckdb")
    assert query("old.duckdb", "from notes") == [("mine",)]


def test_ingest_leaves_a_users_own_claims_table(study, cli):
    with duckdb.connect("mine.duckdb") as connection:
        connection.execute("create schema claims; create table claims.person as select 42")
    assert "ingest did not make" in cli("ingest", study, "--db", "mine.duckdb", code=2).err
    assert query("mine.duckdb", "from claims.person") == [(42,)]
