"""A run is skipped only for the same data, read by the same code."""

import os
import shutil

import duckdb
import polars as pl
import pytest
from population import STUDY, canonical, write_files
from support import merged, write_study

import claims_ce as ce
from claims_ce.flow import fingerprint, local
from claims_ce.publish import write
from claims_ce.study import load_study
from claims_ce.support import resources

QUICK = merged(STUDY, analysis={"bootstrap": 0})


@pytest.mark.parametrize("changed", ["sql/cohort/costs.sql", "schemas/charlson.yaml", "cohort/derive.py"])
def test_a_change_to_our_code_sql_or_schemas_is_a_new_build(changed, tmp_path, monkeypatch):
    files, before = resources.shipped_files(), fingerprint.build_fingerprint()
    (tmp_path / "edited").write_bytes(files[changed].read_bytes() + b"\n")
    monkeypatch.setattr(fingerprint, "shipped_files", lambda: files | {changed: tmp_path / "edited"})
    assert fingerprint.build_fingerprint.__wrapped__() != before


def test_another_build_derives_the_cohort_again(study, monkeypatch):
    first = ce.run(study).runs
    monkeypatch.setattr(fingerprint, "build_fingerprint", lambda: "another")
    second = ce.run(study)
    assert not second.unchanged
    assert second.runs["cohort_fingerprint"][0] != first["cohort_fingerprint"][0]


@pytest.mark.parametrize("container", ["parquet", "zip", "duckdb"])
def test_a_bad_load_during_a_run_is_not_kept_under_the_good_fingerprint(container, tmp_path, monkeypatch):
    good = canonical()
    bad = good | {"claim": good["claim"].with_columns(pl.col("paid_amount") / 100)}
    paths = {
        name: write_files(tables, tmp_path / name, container) for name, tables in {"bad": bad, "live": good}.items()
    }
    shutil.copytree(tmp_path / "live", tmp_path / "good")
    file, partitions = (
        write_study(tmp_path / "s.toml", QUICK | {"source": {"path": paths["live"]}}),
        local.Local.partitions,
    )

    def after_a_bad_load(*arguments):
        shutil.copytree(tmp_path / "bad", tmp_path / "live", dirs_exist_ok=True)
        return partitions(*arguments)

    with monkeypatch.context() as patched, pytest.raises(ce.DataError, match="changed while it was being read"):
        patched.setattr(local.Local, "partitions", after_a_bad_load)
        ce.run(file, "r.duckdb")
    shutil.copytree(tmp_path / "good", tmp_path / "live", dirs_exist_ok=True)
    assert ce.run(file, "r.duckdb").frame["cost"].sum() == ce.build_cohort(QUICK, source=good).frame["cost"].sum()


def test_a_file_that_is_put_back_as_it_was_has_another_stamp(tmp_path):
    (file := tmp_path / "claim.csv").write_text("1")
    before, state = fingerprint.file_stamp([file]), file.stat()
    while file.stat().st_ctime_ns == state.st_ctime_ns:
        file.write_text("1")
        os.utime(file, ns=(state.st_atime_ns, state.st_mtime_ns))
    assert fingerprint.file_stamp([file]) != before


def test_a_table_has_one_fingerprint_in_any_order_of_its_rows():
    tables = canonical()
    claims = pl.concat([tables["claim"].with_columns(copy=number) for number in range(100)])

    def of(claims):
        with duckdb.connect() as connection, local.Local() as engine:
            for name, frame in (tables | {"claim": claims}).items():
                connection.from_arrow(frame.to_arrow()).create(name)
            return engine.fingerprint(load_study(QUICK, given=connection))

    assert of(claims) == of(claims.sample(fraction=1, shuffle=True, seed=1)) != of(claims[1:])


def test_the_results_database_keeps_to_the_studys_resources(study, tmp_path, monkeypatch):
    seen, upgrade = [], write.upgrade

    def looking(db, name):
        seen.extend(db.rows("select current_setting('threads'), current_setting('temp_directory')"))
        upgrade(db, name)

    monkeypatch.setattr(write, "upgrade", looking)
    ce.run(study, "results.duckdb", overrides={"resources.threads": 1, "resources.spill_folder": "scratch"})
    [(threads, spill)] = seen
    assert threads == 1 and spill.startswith(str(tmp_path / "scratch"))
