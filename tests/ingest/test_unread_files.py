"""What is not read is named, and is a finding to stop on only if it looks like a part of a table."""

import gzip
from pathlib import Path

import polars as pl
import pytest
from population import write_workbook
from small import FILES, STUDY, build, frame_of, is_right, named, parquet, write, zipped

from claims_ce import DataError, StudyError
from claims_ce.flow.local import Local
from claims_ce.ingest import ingest, layout_of, set_up, unread_files
from claims_ce.study import load_study

CLAIMS = FILES["claim.csv"]
MAPPED = {
    "layout": "mapped",
    "person": {"from": "person", "columns": {"stage": "stage"}},
    "enrollment": {"from": "enrollment"},
    "claim_code": {"from": "claim_code"},
}


def unread(files=(), folder="data", **source):
    """Return the check that names each file that is not read."""
    if files is not None:
        write(files)
    study = load_study({"name": "x", "source": {"path": folder, **source}}, source_only=True)
    with Local() as engine, engine.opened(study) as (_, inventory):
        return {label: check for check, label in unread_files(layout_of(study.source), inventory, study.source)}


PARTS = {
    "claim_2020.csv.crdownload": "per",
    "claim.csv.part": CLAIMS,
    "_claims.csv": CLAIMS,
    ".claim_2.csv": CLAIMS,
    "claim (1).csv": "a,b\n",
    "Claim - Copy.csv": "",
    "claim_2.ndjson": "{}",
    "late claims.xls": b"\xd0\xcf\x11\xe0",
    "claim/b.7z": b"7z",
    "_held/march.csv": CLAIMS,
    "extra.csv": CLAIMS,
    "extra.tab": "Run of May\n" + CLAIMS.upper().replace(",", "\t"),
    "extra.csv.gz": gzip.compress(CLAIMS.encode("utf-16")),
    "extra.zip": zipped({"in/x.txt": CLAIMS}),
    "extra.parquet": parquet(frame_of("claim.csv")),
    "renamed.csv": CLAIMS.replace("paid_amount", "paid"),
    "new_members.csv": FILES["person.csv"],
}
OTHERS = {
    "survey.csv": "person_id,answer\n101,yes\n",
    "claim_notes.csv": "person_id,claim_id,note\n101,a1,seen\n",
    "stays.csv": "person_id,start_date,end_date,ward,bed,nurse,meal\n",
    "claim_dictionary.xls": b"\xd0\xcf\x11\xe0",
    "claim.xls": b"\xd0\xcf\x11\xe0",
    "claim.csv.md5": "0",
    "claim.done": "",
    "providers.json": "{}",
    "broken.parquet": "PAR1",
    "_notes.txt": "Ask finance\n",
    ".env": "A=1\n",
}


def test_a_file_counts_as_a_part_by_its_name_or_its_columns():
    assert unread(PARTS | OTHERS) == dict.fromkeys(PARTS, "unread_file") | dict.fromkeys(OTHERS, "other_file")


def test_each_part_can_be_ignored_by_the_name_that_it_is_given():
    assert set(unread(PARTS, ignore_files=list(PARTS)).values()) == {"other_file"}


@pytest.mark.parametrize("entry", ["claim/old/2.csv", "claim/old", "./claim/old/", "**/2.csv", "*/OLD/*"])
def test_an_ignored_file_is_not_read_even_where_a_glob_finds_it(entry):
    files = {"claim.csv": None, "claim/1.csv": CLAIMS, "claim/old/2.csv": "not,a\nclaim"}
    assert unread(files, ignore_files=entry) == {"claim/old/2.csv": "other_file"}
    assert is_right(build(files, ignore_files=entry, claim={"from": "claim/**/*.csv"}, **MAPPED))


def test_a_sibling_that_a_glob_misses():
    files = {"claim.csv": None, "med_2019.csv": CLAIMS, "med_2020.csv": "id;paid\n", "med_2019b.csv.crdownload": CLAIMS}
    found = unread(files | {"med_2019.pdf": "x"}, claim={"from": "med_2019*"}, **MAPPED)
    assert found == {
        "med_2020.csv": "unread_file",
        "med_2019b.csv.crdownload": "unread_file",
        "med_2019.pdf": "other_file",
    }


def test_an_export_replaces_its_workbook():
    write()
    write_workbook("data/claim.xlsx", {"Sheet1": frame_of("claim.csv")[:1]})
    assert is_right(build())
    assert unread() == unread(claim={"from": "claim.csv"}, **MAPPED) == {"claim.xlsx:Sheet1": "other_file"}


def test_the_files_in_a_zip_file():
    files = {
        "claim.csv": None,
        "claim.zip": zipped({"a.csv": CLAIMS, "b.avro": "x", "c.csv": "x,y\n1,2\n", "README": ""}),
    }
    cohort = build(files, ignore_files="claim.zip:c.csv")
    assert is_right(cohort) and named(cohort, "unread_file") == ["claim.zip:b.avro"]
    assert named(cohort, "other_file") == ["claim.zip:README", "claim.zip:c.csv"]


def test_the_sheets_of_a_workbook():
    sheets = {name[:-4]: frame_of(name) for name in FILES} | {
        "May": frame_of("claim.csv"),
        "Read me": [["Ask finance"]],
    }
    write_workbook("book.xlsx", sheets | {"claim_2": frame_of("claim.csv")})
    assert unread(None, "book.xlsx", ignore_files="book.xlsx:claim_2") == {
        "book.xlsx:May": "unread_file",
        "book.xlsx:Read me": "other_file",
        "book.xlsx:claim_2": "other_file",
    }


def test_a_table_that_is_all_ignored_says_so():
    with pytest.raises(DataError, match=r"no claim table.*ignore_files leaves out claim\.csv"):
        build(ignore_files="claim.*")
    with pytest.raises(StudyError, match="no DuckDB database"):
        build(schema="prod")


@pytest.mark.parametrize(
    ("folder", "layout"),
    [
        ("tuva", "tuva"),
        ("omop", "omop"),
        ("ccw", "ccw"),
        ("desynpuf-500", "desynpuf"),
        ("desynpuf-inpatient", "desynpuf"),
    ],
)
def test_the_public_samples_have_no_unread_part(folder, layout, shared):
    assert "unread_file" not in unread(None, str(shared / "data" / folder), layout=layout).values()


def test_an_empty_file_is_a_file_with_no_rows():
    names = ["claim_1.csv", "claim_2.parquet", "claim_3.csv.gz", "claim_4.xlsx", "claim_5.zip", "claim_day.csv"]
    files = dict.fromkeys(names, "") | {"claim_6.csv": CLAIMS.splitlines()[0] + "\n", "claim_7.csv": "\ufeff\r\n"}
    assert is_right(build(files))
    study = load_study(STUDY | {"source": {"path": "data"}})
    with Local() as engine, engine.opened(study) as (work, inventory):
        set_up(work, study.source)
        ingest(work, study.source, inventory)
        listed = work.frame("select label, rows from file left join file_total using (file) where label like 'claim%'")
    without_rows = listed.filter(pl.col("rows").is_null(), pl.col("label") != "claim_code.csv")["label"]
    assert sorted(Path(label.split(":")[0]).name for label in without_rows) == sorted(files)
