"""The shortcuts that make a draft quick give what the long way gives."""

import polars as pl
import pytest
from drafting import claims, drafted, people, spans, total
from polars import col, lit

PLAIN = {"members": people(), "eligibility": spans()}
WIDE = claims().with_columns(**{f"note_{letter}": lit("x") for letter in "abcdefghijklmnopqrstu"})


def test_plain_dates_and_amounts_are_drafted_as_those_that_need_the_parser(cli, tmp_path, monkeypatch):
    rows = claims().with_columns(allowed_amount=(col("paid_amount") + 10).round(2))
    dressed = rows.with_columns(
        col("service_date").dt.strftime("%d%b%Y"), pl.format("${}", "paid_amount").alias("paid_amount")
    )
    texts = []
    for name, frame in {"plain": rows, "dressed": dressed}.items():
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        texts.append(drafted(cli, PLAIN | {"claims": frame}).text)
    assert texts[0] == texts[1]


@pytest.mark.parametrize("dtype", [pl.Int32, pl.Float64, pl.Decimal(9, 2)], ids=str)
def test_ids_of_any_numeric_type_match_whole_numbers(dtype, cli):
    ids = [50_000 + 17 * number for number in range(40)]
    rows = claims(ids=ids).with_columns(col("member_id").cast(dtype))
    draft = drafted(cli, {"members": people(ids), "eligibility": spans(ids), "claims": rows}, "parquet")
    assert draft.source["claim"][0]["person_id"] == "member_id"


def test_a_copy_is_found_among_wide_files(cli):
    draft = drafted(cli, PLAIN | {"claims_1": WIDE[:60], "claims_2": WIDE[60:], "claims_3": WIDE[60:90]})
    assert (draft.source["ignore_files"], draft.read()) == (["claims_3.csv"], total(WIDE))


def test_wide_files_that_differ_only_in_a_late_column_are_no_copies(cli):
    draft = drafted(cli, PLAIN | {"claims_1": WIDE, "claims_2": WIDE.with_columns(note_u=lit("y"))})
    assert "all its rows are in" not in draft.text
