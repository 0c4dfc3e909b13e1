"""A folder that keeps old files beside the current ones gives its current rows, or stops the run."""

import json

import polars as pl
import pytest
from small import build, frame_of, is_right, named, parquet, zipped

import claims_ce as ce

NEW, OLD = (
    parquet(frame_of("claim.csv")),
    parquet(frame_of("claim.csv").with_columns(claim_id=pl.col("claim_id") + "x")),
)
BOTH = {"part-0-tid-1-a.parquet": OLD, "part-0-tid-2-a.parquet": NEW}
FIRST, SECOND = BOTH


def commit(number, *actions):
    return {f"_delta_log/{number:020}.json": "\n".join(map(json.dumps, actions))}


def iceberg(files, size):
    totals = {"total-data-files": str(files), "total-files-size": str(size), "total-delete-files": "0"}
    described = {"last-updated-ms": 1, "current-snapshot-id": 5, "snapshots": [{"snapshot-id": 5, "summary": totals}]}
    return {"metadata/00001-a.metadata.json": json.dumps(described), "metadata/snap-5.avro": "x"}


ADD, REPLACE = commit(0, {"add": {"path": FIRST}}), commit(1, {"add": {"path": SECOND}}, {"remove": {"path": FIRST}})
CHECKPOINT = {f"_delta_log/{0:020}.checkpoint.parquet": parquet(pl.DataFrame({"add": [{"path": FIRST}]}))}
DECIDED = {
    "Delta": BOTH | ADD | REPLACE,
    "Delta from a checkpoint": BOTH | CHECKPOINT | REPLACE | {"_change_data/cdc-0.parquet": OLD},
    "Iceberg with one snapshot": {"data/a.parquet": NEW} | iceberg(1, len(NEW)),
    "Databricks, overwritten": BOTH | {"_committed_2": json.dumps({"added": [SECOND], "removed": [FIRST]})},
    "Databricks, never committed": BOTH | {"_started_1": ""},
}
OPEN = {
    "Delta with a gap": BOTH | REPLACE,
    "Delta with deleted rows": BOTH | commit(0, {"add": {"path": SECOND, "deletionVector": {"cardinality": 1}}}),
    "Delta with a lost file": {FIRST: OLD} | ADD | REPLACE,
    "Iceberg": {"data/a.parquet": NEW, "data/b.parquet": OLD} | iceberg(1, len(NEW)),
    "Hudi": BOTH | {".hoodie/hoodie.properties": ""},
    "a failed job": {SECOND: NEW, f"_temporary/0/task_1/{FIRST}": OLD},
    "Databricks with a lost file": {
        SECOND: NEW,
        "_committed_2": json.dumps({"added": [SECOND, "part-1-tid-2.parquet"]}),
    },
}


def delivered(table, how):
    if how == "zip":
        return build({"claim.csv": None, "claim.zip": zipped({f"export/{name}": each for name, each in table.items()})})
    keys = {"files": {"claim": "claim/**/*.parquet"}} if how == "glob" else {}
    return build({"claim.csv": None} | {f"claim/{name}": each for name, each in table.items()}, **keys)


@pytest.mark.parametrize("how", ["folder", "glob", "zip"])
@pytest.mark.parametrize("kind", DECIDED)
def test_the_current_rows_are_read(kind, how):
    cohort = delivered(DECIDED[kind], how)
    assert is_right(cohort) and named(cohort, "other_file") and not cohort.warnings


@pytest.mark.parametrize("how", ["folder", "glob", "zip"])
@pytest.mark.parametrize("kind", OPEN)
def test_marks_that_do_not_decide_stop_the_run(kind, how):
    with pytest.raises(ce.DataError, match=r"folder (claim|export) can hold old rows or uncommitted.*Export"):
        delivered(OPEN[kind], how)


def test_such_a_folder_stops_no_study_that_does_not_read_it():
    assert is_right(build({"labs/a.parquet": parquet(pl.DataFrame({"test": [1]})), "labs/.hoodie/x": ""}))
