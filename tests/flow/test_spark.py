"""On a standalone cluster, against the local run."""

import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import polars as pl
import pyarrow.parquet
import pytest
from conftest import require
from deliveries import delivered, messy
from generated import (
    DESIGNS,
    LINES_WITH_COLUMNS,
    assert_follows_the_rules,
    patients_with_columns,
    patients_with_lines,
    studies,
    studies_with_both_arms,
    study_with_events,
)
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from population import LAYOUTS, STUDY, canonical, source_of, write_files
from support import LINES, merged

import claims_ce as ce
from claims_ce.api import engine_for
from claims_ce.cohort import assemble
from claims_ce.study import load_study

pytestmark = pytest.mark.xdist_group("spark")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    require(shutil.which("java"), "Java is not installed")
    from cluster import standalone

    with standalone(tmp_path_factory.mktemp("spark"), brief=True) as started:
        yield started


def assert_same(ours, local):
    for name in ("cohort", "attrition", "data_quality", "quarantine"):
        assert_frame_equal(ours.tables[name], local.tables[name], check_exact=True)
    for name in ("ced", "nmb", "replicates"):
        assert_frame_equal(ours.tables[name], local.tables[name], rel_tol=0, abs_tol=1e-9)


def cohorts_that_follow_the_rules(cluster, several, people, mapping, folder):
    """How many of the studies have a cohort, from a messy delivery of the people's lines."""
    source = messy(mapping) | {"path": write_files(delivered(people, 1), folder, "parquet")}
    loaded = [load_study(study | {"source": source}) for study in several]
    with engine_for(cluster[0]) as engine:
        outcomes = engine.partitions(loaded)
    return sum(
        assert_follows_the_rules(partial(assemble, partitions, one), study, people)
        for partitions, one, study in zip(outcomes, loaded, several, strict=True)
    )


def spoiled(layout):
    """The layout's tables with rows that belong to nobody, a bad row, and a file that fits no table."""
    tables = LAYOUTS[layout]()
    if layout == "canonical":
        claims = tables["claim"]
        extra = [
            claims[:2].with_columns(person_id=pl.lit("stranger")),
            claims[5:6].with_columns(setting=pl.lit("dental"), claim_id=pl.lit("x")),
        ]
        tables |= {"claim": pl.concat([claims, claims[3:4], *extra]), "notes": claims[:1]}
    if layout == "omop":
        tables["cost"] = pl.concat(
            [tables["cost"], tables["cost"][:3].with_columns(pl.col("cost_id", "cost_event_id") + 900_000)]
        )
        tables["concept"] = tables["concept"].with_columns(concept_code=pl.Series(["428.0", None]))
        tables["concept_ancestor"] = pl.DataFrame({"ancestor_concept_id": [1, 1], "descendant_concept_id": [5, 6]})
    return tables


def test_without_pyspark_or_java_there_is_a_message(study, cli, monkeypatch):
    with monkeypatch.context() as bare:
        bare.setenv("JAVA_HOME", "nowhere")
        assert "needs Java 17" in cli("run", study, "--spark", "local", code=2).err
    monkeypatch.delitem(sys.modules, "claims_ce.flow.spark")
    monkeypatch.setitem(sys.modules, "py4j.protocol", None)
    assert 'pip install ".[spark]"' in cli("run", study, "--spark", "local", code=2).err


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_equals_the_local_run(layout, cluster, tmp_path):
    path = write_files(spoiled(layout), tmp_path / "a [b] c+d", "partitioned" if layout == "canonical" else "parquet")
    study = STUDY | {"source": source_of(layout, path=path, on_invalid="quarantine")}
    study = merged(study, accept={"unread_file": True})
    if layout == "omop":
        study = merged(
            study,
            codes={"diabetes": {"descendants": ["1"]}},
            covariates={"diabetes": {"kind": "flag", "codes": "diabetes", "window": [-30, -1]}},
        )
    assert_same(ce.run(study, "spark.duckdb", spark=cluster[0]), ce.run(study))


@pytest.mark.slow
@pytest.mark.parametrize("paying", [0, 1])
def test_omop_ancestors_and_the_payers_column_equal_the_local_run(paying, cluster, tmp_path, clean):
    """With one payment in paid_by_payer, the column is filled for the partitions that lack it too."""
    tables = LAYOUTS["omop"]()
    tables["visit_occurrence"] = tables["visit_occurrence"].with_columns(pl.col("visit_concept_id").replace(9201, 77))
    tables["concept_ancestor"] = pl.DataFrame({"ancestor_concept_id": [9201], "descendant_concept_id": [77]})
    tables["cost"] = tables["cost"].with_columns(paid_by_payer=(pl.int_range(pl.len()) < paying).cast(float))
    study = STUDY | {"source": source_of("omop", path=write_files(tables, tmp_path / "omop", "parquet"))}
    spark, local = ce.build_cohort(study, spark=cluster[0]), ce.build_cohort(study)
    assert spark.frame.equals(local.frame) and spark.data_quality.equals(local.data_quality)
    assert spark.frame["cost"].sum() <= 1 if paying else spark.frame.equals(clean.frame)


@pytest.mark.slow
def test_tuva_ids_of_two_people_equal_the_local_run(cluster, tmp_path, clean):
    east = {name: rows.with_columns(data_source=pl.lit("east")) for name, rows in LAYOUTS["tuva"]().items()}
    west = {name: rows.with_columns(data_source=pl.lit("west")) for name, rows in east.items()}
    west["eligibility"] = west["eligibility"].with_columns(pl.col("birth_date").dt.offset_by("-1d"))
    tables = {name: pl.concat([east[name], west[name]]) for name in east}
    study = STUDY | {"source": source_of("tuva", path=write_files(tables, tmp_path / "tuva", "parquet"))}
    spark, local = ce.build_cohort(study, spark=cluster[0]), ce.build_cohort(study)
    assert spark.frame.equals(local.frame) and spark.data_quality.equals(local.data_quality)
    assert spark.frame.filter(pl.col("person_id").str.starts_with("east:"))["cost"].equals(clean.frame["cost"])


@pytest.mark.slow
def test_all_codes_scenarios_prices_and_a_lifetime_equal_the_local_run(cluster, tmp_path):
    source = {"path": write_files(canonical(900), tmp_path / "claims", "parquet")}
    covariates, scenarios = {"history": {"kind": "auto"}}, {"year": {"follow_up.horizon_days": 365}}
    study = merged(STUDY, source=source, covariates=covariates, scenarios=scenarios)
    study |= {"prices": {"rebate": {"codes": "drug", "times": 0.7}, "fee": {"codes": "scan", "add": 9.99}}}
    study |= {"budget": {"eligible": 100, "uptake": [0.1, 0.2]}, "lifetime": {"effect_years": 2}}
    study["accept"] = study["accept"] | {"lifetime_follow_up": True}
    local, spark = ce.run(study), ce.run(study, "spark.duckdb", spark=cluster[0])
    assert_same(spark, local)
    assert spark.frame.equals(local.frame) and spark.code_balance.height and spark.scenarios["nbs"].count()
    assert spark.periods.equals(local.periods) and spark.budget.height == 2


@pytest.mark.slow
@settings(max_examples=2, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(several=st.lists(studies(), min_size=4, max_size=4))
def test_lines_follow_the_rules_in_plain_python(several, cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lines")
    assume(cohorts_that_follow_the_rules(cluster, several, patients_with_lines(1, 400), LINES, folder))


def test_events_and_outcomes_follow_the_rules_in_plain_python(cluster, tmp_path):
    several = studies_with_both_arms(people := patients_with_columns(1, 400), 0, 3)
    assert cohorts_that_follow_the_rules(cluster, several, people, LINES_WITH_COLUMNS, tmp_path / "lines") == 3


@pytest.mark.slow
def test_every_design_follows_the_rules_in_plain_python(cluster, tmp_path):
    several, people = [study_with_events(1, design) for design in DESIGNS], patients_with_columns(1, 200)
    assert cohorts_that_follow_the_rules(cluster, several, people, LINES_WITH_COLUMNS, tmp_path / "lines") == 4


@pytest.mark.slow
def test_a_cohort_has_the_same_claims(cluster, study):
    here, there = (ce.build_cohort(study, claims=True, spark=spark) for spark in (None, cluster[0]))
    assert (
        here.claims.height > here.frame.height and here.claims.equals(there.claims) and here.codes.equals(there.codes)
    )


@pytest.mark.slow
def test_catalog_tables_and_a_bad_row(cluster, tmp_path, clean):
    session, tables = cluster[0], canonical()
    write_files(tables, tmp_path, "parquet")
    session.sql("create database claims")
    for name in tables:
        session.catalog.createTable(f"claims.{name}", str(tmp_path / f"{name}.parquet"))
    assert ce.build_cohort(STUDY | {"source": {"catalog": "claims"}}, spark=session).frame.equals(clean.frame)
    write_files(spoiled("canonical"), tmp_path / "bad", "parquet")
    with pytest.raises(
        ce.DataError, match=rf'claim.parquet, column setting.*row {tables["claim"].height + 4}: "dental"'
    ):
        ce.build_cohort(STUDY | {"source": {"path": "bad"}}, spark=session)


@pytest.mark.slow
def test_parts_that_differ_in_their_types_equal_the_local_run(cluster, tmp_path):
    tables, dates = canonical(), pl.col(pl.Date).cast(pl.Datetime("ns"))
    claims = tables.pop("claim").with_columns(pl.col("paid_amount").round())
    expected = ce.build_cohort(STUDY, source=tables | {"claim": claims})
    write_files(tables | {"person": tables["person"].with_columns(dates)}, tmp_path, "parquet")
    (folder := tmp_path / "claim").mkdir()
    whole, exact, zoned, old = (claims[start::4] for start in range(4))
    whole.with_columns(dates, pl.col("paid_amount").cast(int)).to_pandas().to_parquet(folder / "part-0-tid-7-a.parquet")
    exact.with_columns(pl.col("paid_amount").cast(pl.Decimal(12, 2))).write_parquet(folder / "b.parquet")
    zoned.with_columns(dates.dt.replace_time_zone("Asia/Tokyo")).write_parquet(folder / "c.parquet")
    in_utc = old.with_columns(dates.dt.replace_time_zone("Asia/Tokyo").dt.convert_time_zone("UTC")).to_arrow()
    pyarrow.parquet.write_table(in_utc, folder / "d.parquet", use_deprecated_int96_timestamps=True)
    (folder / "empty.parquet").touch()
    claims.write_parquet(folder / "part-0-tid-8-a.parquet")
    (folder / "_started_8").touch()
    claims.write_parquet(folder / "last_year.parquet")
    study = STUDY | {"source": {"path": ".", "time_zone": "Asia/Tokyo", "ignore_files": "claim/last_year.parquet"}}
    study = merged(study, accept={"part_missing": 0.2})
    spark, local = ce.build_cohort(study, spark=cluster[0]), ce.build_cohort(study)
    assert spark.frame.equals(expected.frame) and local.frame.equals(expected.frame)
    assert_frame_equal(spark.data_quality, local.data_quality)
    (folder / ".hoodie").mkdir()
    with pytest.raises(ce.DataError, match="claim can hold old rows"):
        ce.build_cohort(study, spark=cluster[0])


@pytest.mark.slow
def test_killing_a_worker_changes_nothing(cluster, tmp_path):
    from cluster import kill

    session, workers = cluster
    study = merged(
        STUDY,
        source={"path": write_files(canonical(), tmp_path / "claims", "parquet")},
        resources={"spill_folder": "spill"},
        analysis={"method": "doubly_robust"},  # whose replicates run on the cluster
    )
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(ce.run, study, "spark.duckdb", spark=session)
        while len(list(tmp_path.glob("spill/*"))) < 2:  # Both workers are in the middle of their partitions.
            assert not running.done(), running.result()
            time.sleep(0.01)
        kill(workers[0])
        assert_same(running.result(), ce.run(study))
    assert not list(tmp_path.glob("spill/*"))
