"""A file as people save it gives the clean file's cohort, or a message that names the cause."""

import gzip

import polars as pl
import pytest
from pandera.config import ValidationDepth, config_context
from polars import col
from population import STUDY, canonical, write_files
from support import found

import claims_ce as ce

DATES, PAID = col("start_date", "end_date"), col("paid_amount")


def build(tmp_path, table, content, name=None, **source):
    """Write the population in Parquet, with one table as this text file."""
    tables = canonical()
    frame = tables.pop(table)
    write_files(tables, tmp_path, "parquet")
    content = content(frame)
    content = content.write_csv() if isinstance(content, pl.DataFrame) else content
    (tmp_path / (name or f"{table}.csv")).write_bytes(content.encode() if isinstance(content, str) else content)
    return ce.build_cohort(STUDY | {"source": {"path": ".", **source}})


def dates(form):
    return lambda frame: frame.with_columns(DATES.dt.strftime(form))


def money(form):
    """Each amount is split into one that is 12 too large and one of -12, written by `form`."""

    def written(frame):
        both = pl.concat([frame.with_columns(PAID + 12), frame.with_columns(paid_amount=-12.0)])
        return both.with_columns(pl.Series("paid_amount", [form(value) for value in both["paid_amount"]]))

    return written


def second_row(column, text):
    return lambda frame: frame.with_columns(
        pl.when(pl.int_range(pl.len()) == 1).then(pl.lit(text)).otherwise(col(column).cast(str)).alias(column)
    )


def with_note(frame):
    return frame.with_columns(note=pl.lit("café, “x”\nmore")).write_csv()


SAME = {
    "byte-order mark": ("claim", lambda frame: frame.write_csv().encode("utf-8-sig")),
    "UTF-16": ("claim", lambda frame: frame.write_csv(separator="\t").encode("utf-16")),
    "Windows-1252": ("person", lambda frame: with_note(frame).encode("cp1252")),
    "CRLF and quotes": ("claim", lambda frame: frame.write_csv(line_terminator="\r\n", quote_style="always")),
    "decimal commas": ("claim", lambda frame: frame.write_csv(separator=";", decimal_comma=True)),
    "header case and padding": (
        "claim",
        lambda frame: frame.rename(lambda name: f" {name.upper().replace('_', ' ')} "),
    ),
    "padded values": ("claim", lambda frame: frame.select((" " + pl.all().cast(str) + "  ").name.keep())),
    "title rows": ("claim", lambda frame: 'Claims extract, 2010\n"run by: finance"\n\n' + frame.write_csv()),
    "empty rows": ("claim", lambda frame: frame.write_csv().replace("\n7000003", "\n\n,,,,,\n7000003") + "\n\n"),
    **{
        f"{word} for missing": ("person", lambda frame, word=word: frame.write_csv(null_value=word))
        for word in ("NULL", "NA", ".")
    },
    "accounting amounts": ("claim", money(lambda value: f"${value:,.2f}" if value > 0 else f"({-value:.2f})")),
    "amounts with exponents": ("claim", money(lambda value: f"{value:.3E}" if value < 0 else f"{value:.9E}")),
    "European amounts": ("claim", money(lambda value: f"{value:,.2f} €".translate(str.maketrans(",.", ".,")))),
    **{
        form: ("claim", dates(form))
        for form in ("%Y%m%d", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%d-%b-%Y", "%Y-%m-%dT23:30:00Z", "%-m/%-d/%Y 1:00 PM")
    },
    "dotted lower-case codes": (
        "claim_code",
        lambda frame: frame.with_columns(col("code").str.replace(r"^(\w{3})(\d{1,2})$", "$1.$2").str.to_lowercase()),
    ),
    "hyphenated NDC of 10 digits": (
        "claim_code",
        lambda frame: frame.with_columns(col("code").replace("00093005801", "0093-0058-01")),
    ),
    "zeros after 100,000 rows": (
        "claim_code",
        lambda frame: pl.concat(
            [frame[:1].with_columns(code=pl.lit("7777")).sample(110_000, with_replacement=True), frame]
        ),
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_the_form_gives_the_clean_cohort(form, tmp_path, clean):
    assert build(tmp_path, *SAME[form]).frame.equals(clean.frame)


def early_days(frame):
    return dates("%d/%m/%Y")(frame.with_columns(DATES.dt.replace(day=5)))


REFUSED = {
    "day or month": ("claim", early_days, "column (start|end)_date.*date_order"),
    "mixed orders": (
        "claim",
        lambda frame: second_row("start_date", "25/12/2009")(dates("%m/%d/%Y")(frame)),
        "different conventions",
    ),
    "two-digit years": ("claim", dates("%m/%d/%y"), "column (start|end)_date.*two_digit_years_from"),
    "thousands or decimals": (
        "claim",
        lambda frame: frame.with_columns(paid_amount=pl.lit("1,234")),
        "column paid_amount.*decimal",
    ),
    "spreadsheet ids": ("claim", second_row("claim_id", "1.23E+15"), "column claim_id.*as text"),
    "bad date": (
        "claim",
        second_row("start_date", "2019-02-30"),
        r'claim.csv, column start_date: 1 of .*line 3: "2019-02-30"',
    ),
    "spreadsheet day counts": (
        "claim",
        lambda frame: frame.with_columns(DATES.cast(int) + 25_569),
        "column (start|end)_date.*day counts",
    ),
    "bad amount": ("claim", second_row("paid_amount", "12 dollars"), "column paid_amount: 1 of .* not amounts"),
    "bad setting": ("claim", second_row("setting", "dental"), 'column setting.*line 3: "dental"'),
    "end before start": ("claim", second_row("end_date", "2001-01-01"), "end_date.*before start_date"),
    "duplicate person": ("person", second_row("person_id", "7000001"), "share a person_id"),
    "duplicate claim": ("claim", second_row("claim_id", "10000"), "(?s)share a person_id, claim_id.*lines of a claim"),
    "missing column": (
        "claim",
        lambda frame: frame.rename({"paid_amount": "paid_amt"}),
        'no column paid_amount. Did you mean "paid_amt"',
    ),
    "short line": ("claim", lambda frame: frame.write_csv() + "7000001,1\n", "fewer fields"),
    "open quote": ("claim", lambda frame: frame.write_csv().replace(",inpatient", ',"inpatient', 1), "quote"),
    "empty file": ("claim", lambda frame: "", "is empty"),
    "no header": ("claim", lambda frame: frame.write_csv(include_header=False), "looks like the header"),
    "cut-off gzip": ("claim", lambda frame: gzip.compress(frame.write_csv().encode())[:-900], "incomplete gzip"),
    "long line": ("claim", lambda frame: "x" * 2_100_000, "limit of 2,000,000 bytes"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_the_form_is_refused_with_its_cause(form, tmp_path):
    table, content, message = REFUSED[form]
    with pytest.raises(ce.DataError, match=message) as raised:
        build(tmp_path, table, content)
    assert "70000" not in str(raised.value)


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("claim", "setting", "dental"),
        ("claim", "claim_id", None),
        ("claim", "end_date", "2001-01-01"),
        ("claim_code", "system", "icd11"),
        ("claim_code", "position", "0"),
    ],
)
def test_no_setting_of_pandera_lets_an_invalid_value_pass(table, column, value, tmp_path):
    switched_off = config_context(validation_enabled=False, validation_depth=ValidationDepth.SCHEMA_ONLY)
    with switched_off, pytest.raises(ce.DataError, match=f"column {column}: 1 of .*line 3"):
        build(tmp_path, table, second_row(column, value))


def test_a_long_table_is_cleaned_as_well(clean):
    tables = canonical()
    untidy = tables["claim_code"].with_columns(
        col("code").replace("0066", " 00.66"), col("system").replace("ndc", "NDC ")
    )
    filler = untidy.head(1).with_columns(code=pl.lit("7777")).sample(110_000, with_replacement=True)
    assert ce.build_cohort(STUDY, source=tables | {"claim_code": pl.concat([filler, untidy])}).frame.equals(clean.frame)


def test_settings_settle_what_is_ambiguous(tmp_path, clean):
    assert build(tmp_path, "claim", dates("%d/%m/%y"), two_digit_years_from=1950).frame.equals(clean.frame)
    assert {each.day for each in build(tmp_path, "claim", early_days, date_order="dmy").frame["index_date"]} == {5}


def test_quarantine_keeps_the_rows_with_their_reasons(tmp_path):
    def spoiled(frame):
        return second_row("start_date", "soon")(frame).write_csv() + "7000001,1\n"

    cohort = build(tmp_path, "claim", spoiled, on_invalid="quarantine")
    claims = canonical()["claim"]
    assert found(cohort, "quarantined_row") == (2, claims["paid_amount"][1])
    assert set(cohort.quarantine["place"]) == {"claim.csv, line 3", f"claim.csv, line {claims.height + 2}"}
    assert "soon" in cohort.quarantine.filter(check_name="invalid_value")["record"][0]


def test_a_file_of_fixed_width_with_no_description_is_named_as_such(tmp_path):
    with pytest.raises(ce.DataError, match=r"claim\.dat.*fixed width"):
        build(tmp_path, "claim", lambda frame: frame.write_csv(separator=" ", include_header=False), "claim.dat")


def test_a_missing_table_is_named(tmp_path):
    write_files({name: frame for name, frame in canonical().items() if name != "enrollment"}, tmp_path, "parquet")
    with pytest.raises(ce.DataError, match="has no enrollment table"):
        ce.build_cohort(STUDY | {"source": {"path": "."}})


def test_codes_stored_as_numbers_are_refused():
    tables = canonical()
    tables["claim_code"] = tables["claim_code"].with_columns(col("code").cast(int, strict=False)).drop_nulls()
    with pytest.raises(ce.DataError, match="stored as numbers"):
        ce.build_cohort(STUDY, source=tables)


def test_study_and_code_files_may_have_a_mark_and_crlf(study, clean):
    text = study.read_text().replace('[codes.diabetes]\nicd9dx = ["250*"]\n', "")
    study.write_bytes(f'code_files = "codes.csv"\n{text}'.replace("\n", "\r\n").encode("utf-8-sig"))
    (study.parent / "codes.csv").write_bytes(b"\xef\xbb\xbfCode Set;System;Code\r\ndiabetes;ICD9DX;250*\r\n")
    assert ce.build_cohort(study).frame.equals(clean.frame)
