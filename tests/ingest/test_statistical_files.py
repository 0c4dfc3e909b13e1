"""SAS and Stata files are read with their dates, which are numbers with a display format."""

import polars as pl
import pytest
from polars import col
from population import STUDY, canonical, mapped, source_of, write_files
from sas import write_sas

import claims_ce as ce

DATES = col("start_date", "end_date")


def beside(tables, name, folder):
    """Write the other tables as Parquet, and give this one."""
    frame = tables.pop(name)
    write_files(tables, folder, "parquet")
    return frame


def build(layout="canonical"):
    return ce.build_cohort(STUDY | {"source": source_of(layout, path=".")})


@pytest.mark.parametrize(
    ("shown_as", "units", "compressed"), [("DATE9", 1, True), ("E8601DA", 1, False), ("DTDATE9", 86_400, False)]
)
def test_sas_dates_follow_their_format(shown_as, units, compressed, tmp_path, clean, monkeypatch):
    monkeypatch.setattr("claims_ce.ingest.formats.statistical.CELLS_AT_ONCE", 600)
    write_sas(beside(canonical(), "claim", tmp_path), tmp_path / "claim.sas7bdat", shown_as, units, compressed)
    assert build().frame.equals(clean.frame)


def test_sas_dates_with_no_format_are_refused(tmp_path):
    write_sas(beside(canonical(), "claim", tmp_path), tmp_path / "claim.sas7bdat", "BEST12")
    with pytest.raises(ce.DataError, match=r"claim\.sas7bdat, column (start|end)_date.*give the column a date format"):
        build()


def test_sas_seconds_under_a_format_of_days_are_refused(tmp_path):
    people = beside(canonical(), "person", tmp_path).with_columns(col("birth_date").cast(str))
    write_sas(people, tmp_path / "person.sas7bdat", "DATE9", 86_400)
    with pytest.raises(ce.DataError, match=r"column death_date.*outside the years"):
        build()


def test_a_cut_off_sas_file_is_refused(tmp_path):
    file = tmp_path / "claim.sas7bdat"
    write_sas(beside(canonical(), "claim", tmp_path), file)
    file.write_bytes(file.read_bytes()[:-8_192])
    with pytest.raises(ce.DataError, match=r"claim\.sas7bdat cannot be read"):
        build()


def test_sas_codes_stored_as_numbers_are_refused(tmp_path):
    codes = beside(canonical(), "claim_code", tmp_path).with_columns(col("code").cast(int, strict=False))
    write_sas(codes.drop_nulls(), tmp_path / "claim_code.sas7bdat")
    with pytest.raises(ce.DataError, match="stored as numbers"):
        build()


@pytest.mark.parametrize("unit", ["td", "tc"])
def test_stata_dates_and_single_precision_amounts(unit, tmp_path, clean):
    claims = beside(canonical(), "claim", tmp_path).with_columns(col("paid_amount").cast(pl.Float32))
    dated = {"start_date": unit, "end_date": unit}
    claims.to_pandas().to_stata(tmp_path / "claim.dta", write_index=False, convert_dates=dated)
    assert build().frame.equals(clean.frame)


def test_stata_months(tmp_path, clean):
    months = beside(mapped(), "member_months", tmp_path)
    months = months.with_columns(year_month=pl.date(col("year_month") // 100, col("year_month") % 100, 1))
    months.to_pandas().to_stata(tmp_path / "member_months.dta", write_index=False, convert_dates={"year_month": "tm"})
    assert build("mapped").frame.equals(clean.frame)


def test_stata_ids_that_have_lost_digits_are_refused(tmp_path):
    claims = beside(canonical(), "claim", tmp_path).with_columns(DATES.cast(str))
    claims = claims.with_columns((col("claim_id").cast(int) + 10**8).cast(pl.Float32))
    claims.to_pandas().to_stata(tmp_path / "claim.dta", write_index=False)
    with pytest.raises(ce.DataError, match=r"column claim_id.*digits are lost"):
        build()
