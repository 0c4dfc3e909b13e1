"""We read the values that a file's own program shows, and a refusal names the file's column and the real cause."""

from datetime import date, time
from pathlib import Path

import polars as pl
import pyarrow.parquet
import pyreadstat
import pytest
import xlsxwriter
from population import STUDY as LARGER
from population import ccw
from small import FILES, STUDY, build, changed, frame_of, is_right, named, parquet, write
from support import found, merged

import claims_ce as ce
from claims_ce.flow.local import Local
from claims_ce.ingest import ingest, set_up
from claims_ce.study import load_study
from claims_ce.support.decoding import read_text

HEADER, *CLAIMS = FILES["claim.csv"].splitlines()
ROWS = [line.split(",") for line in (HEADER, *CLAIMS)]
MAPPED = {"layout": "mapped", **{name[:-4]: {"from": name[:-4]} for name in FILES}}
MAPPED["person"] = {"from": "person", "columns": {"stage": "stage"}}


def claims_with(name, values):
    rows = zip([HEADER, *CLAIMS], [name, *values, *[""] * 8], strict=False)
    return {"claim.csv": "".join(f"{row},{value}\n" for row, value in rows)}


def workbook(change, **source):
    """The claims start at B2 of the sheet Now."""
    write({"claim.csv": None})
    with xlsxwriter.Workbook("data/claim.xlsx") as book:
        sheet = book.add_worksheet("Now")
        for number, row in enumerate(ROWS, 1):
            sheet.write_row(number, 1, row)
        change(book, sheet)
    return build({"claim.csv": None}, **source)


@pytest.mark.parametrize("name", ["Before", "claim"])
def test_a_hidden_sheet_is_read_only_if_the_study_names_it(name):
    def add(book, _):
        sheet = book.add_worksheet(name)
        sheet.write_row(0, 0, ROWS[0])
        sheet.write_row(1, 0, ["101", "z", *ROWS[5][2:]])
        sheet.hide()

    cohort = workbook(add)
    assert is_right(cohort) and named(cohort, "unread_file") == [f"claim.xlsx:{name}"]
    both = workbook(add, files={"claim": ["claim.xlsx", f"claim.xlsx:{name}"]})
    assert both.frame["cost"][0] == 1000 + 2 * 125.5


def test_formulas_count_only_in_the_columns_that_are_read():
    def beside(_, sheet):
        sheet.write("H2", "check")
        sheet.write_formula("H3", "=G3*2")
        sheet.write_formula("H4", "=Z9", value="#REF!")
        sheet.write_formula("G1", "=SUM(G3:G10)")
        sheet.write_formula("G3", "=500*2", value=1000)

    cohort = workbook(beside)
    assert is_right(cohort) and not cohort.warnings
    cohort = workbook(lambda book, sheet: [beside(book, sheet), sheet.write_formula("G4", "=1/0", value="#DIV/0!")])
    assert (named(cohort, "cell_without_value"), found(cohort, "cell_without_value")[0]) == (["claim.xlsx:Now"], 1)
    with pytest.raises(ce.DataError, match=r"claim\.xlsx:Now: 1 formulas were never calculated.*cell G5"):
        workbook(lambda _, sheet: sheet.write_formula("G5", "=999+1"))


def test_stata_columns_that_encode_has_numbered():
    write(dict.fromkeys(FILES))
    for name in FILES:
        frame = frame_of(name).with_columns(pl.col(pl.Date).cast(str))
        if name == "person.csv":
            frame = pl.concat([frame[:1].with_columns(person_id=pl.lit(100, pl.Int64)), frame])
        columns = [each for each in frame.columns if each not in ("stage", "position", "death_date")]
        labels = {each: dict(enumerate(sorted(set(frame[each].cast(str))), 1)) for each in columns}
        frame = frame.with_columns(pl.col(columns).cast(str).rank("dense").cast(int))
        pyreadstat.write_dta(frame, f"data/{name[:-4]}.dta", variable_value_labels=labels)
    assert is_right(build(dict.fromkeys(FILES)))


@pytest.mark.parametrize("declared", [1, "Denied"])
def test_a_labelled_number_can_be_declared_either_way(declared):
    claims = frame_of("claim.csv").with_columns(status=2)
    claims = pl.concat([claims, claims[4:5].with_columns(claim_id=pl.lit("z"), status=1)])
    write({"claim.csv": None})
    pyreadstat.write_dta(claims, "data/claim.dta", variable_value_labels={"status": {1: "Denied", 2: "Paid"}})
    claim = {"from": "claim", "denied": {"column": "status", "values": declared}}
    assert is_right(build({"claim.csv": None}, **MAPPED | {"claim": claim}))


@pytest.mark.parametrize(("int96", "hour"), [(True, 22), (False, 22), (True, None)])
def test_instants_in_parquet_take_the_day_of_the_time_zone(int96, hour):
    stamps = pl.col(pl.Date).cast(pl.Datetime("ns"))
    if hour:
        stamps = stamps.dt.replace(hour=hour).dt.replace_time_zone("America/Chicago").dt.convert_time_zone("UTC")
    write({"claim.csv": None})
    claims = frame_of("claim.csv").with_columns(stamps).to_arrow()
    pyarrow.parquet.write_table(claims, "data/claim.parquet", use_deprecated_int96_timestamps=int96)
    assert found(build({"claim.csv": None}), "timestamp_in_utc")[0] == (16 if hour else 0)
    assert set(build({"claim.csv": None}, time_zone="America/Chicago").frame["index_date"]) == {date(2019, 3, 15)}


def test_only_timestamps_whose_day_could_differ_are_counted():
    times = pl.Series([time(0), time(0, 0, 1), time(9, 59), time(10), time(20, 59), time(21), time(12), time(3)])
    claims = frame_of("claim.csv").with_columns(
        pl.col("start_date").dt.combine(pl.lit(times)).dt.replace_time_zone("UTC")
    )
    cohort = build(
        {
            "claim.csv": None,
            "claim_1.parquet": parquet(claims[:4]),
            "claim_2.parquet": parquet(claims[4:].reverse().select(claims.columns[::-1])),
        }
    )
    assert (named(cohort, "timestamp_in_utc"), found(cohort, "timestamp_in_utc")[0]) == (["claim.start_date"], 4)


@pytest.mark.parametrize("word", ["None", "NaT", "<NA>", "(null)", "0000-00-00", "-"])
def test_words_for_no_date(word):
    cohort = build({"person.csv": FILES["person.csv"].replace(",,", f",{word},").replace(",II", ",None")})
    assert is_right(cohort) and cohort.frame["stage"].to_list() == ["None", "I", "None", "I"]


@pytest.mark.parametrize("zero", [" $-   ", "-", "€ - ", "$ -??"])
def test_an_accounting_dash_is_zero(zero):
    cohort = build(changed("claim.csv", "125.5", zero))
    assert cohort.frame["cost"][0] == 1000 and not cohort.warnings


@pytest.mark.parametrize("one", ["1E+00", "1.00e+00", "1.0"])
def test_a_flag_equals_its_number_however_it_is_spelt(one):
    claim = {"from": "claim", "denied": {"column": "denied", "values": 1}}
    cohort = build(claims_with("denied", ["0E+00"] * 7 + [one]), **MAPPED | {"claim": claim})
    assert cohort.frame["cost"].to_list() == [1125.5, 1225.5, 1325.5, 1000]


def test_unreadable_dates_are_tallied():
    write(claims_with("admission_date,days_supply", ["soon,many", "soon,1", *[","] * 6]))
    study = load_study(STUDY | {"source": {"path": "data"}})
    with Local() as engine, engine.opened(study) as (work, inventory):
        set_up(work, study.source)
        ingest(work, study.source, inventory)
        assert work.rows("select key, value from tally where name = 'unreadable dates'") == [
            ("claim.admission_date", 2)
        ]


def test_round_ids_as_r_writes_them():
    def renamed(*ids):
        files = dict(FILES)
        for old, new in zip(("101,", "102,", "103,", "104,"), ids, strict=True):
            files = {name: text.replace(f"\n{old}", f"\n{new},") for name, text in files.items()}
        return files

    files = renamed("11999999", "1.2e+07", "12000001", "3e+07")
    files["person.csv"] = files["person.csv"].replace("3e+07", "30000000")
    assert build(files).frame["person_id"].to_list() == ["11999999", "12000000", "12000001", "30000000"]
    for rounded in (
        ("1.2e+12", "1.3e+12", "7", "8"),
        ("1.20001e+07", "1.2e+07", "12000001", "8"),
        ("1E+05", "6", "7", "8"),
    ):
        with pytest.raises(ce.DataError, match="digits are lost"):
            build(renamed(*rounded))


@pytest.mark.parametrize("note", [r'"4\" gauze"', r'"say \"a, b\""', r'"C:\notes\"', r'"a \""b"'])
def test_quote_marks_and_backslashes(note):
    assert is_right(build(claims_with("note", ["", "", "", "", note])))


def test_a_line_is_placed_past_blank_lines_and_quoted_line_ends():
    text = claims_with("note", ['"a\n\nb"', '5" wide\n', '"c\nd"'])["claim.csv"].replace("outpatient", "dental", 1)
    with pytest.raises(ce.DataError, match='line 10: "dental"'):
        build({"claim.csv": text})
    short = text.replace("104,a4", "104\n104,a4")
    assert "claim.csv, line 11" in build({"claim.csv": short}, on_invalid="quarantine").quarantine["place"]


def people_with(*stages):
    """Each stage is given as bytes, and they lie a megabyte apart."""
    filler = b"".join(b"9%07d,1950-01-01,F,,I\n" % number for number in range(45_000))
    first, *rows = FILES["person.csv"].encode().splitlines(keepends=True)
    rows = [row.rpartition(b",")[0] + b"," + stage + b"\n" for row, stage in zip(rows, stages, strict=True)]
    return {"person.csv": b"".join([first, *rows[:2], filler, *rows[2:]])}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_first_accent_late_in_a_file(encoding):
    cohort = build(people_with(b"I", b"I", b"I", "tardif é".encode(encoding)))
    assert cohort.frame["stage"][3] == "tardif é" and found(cohort, "windows_1252")[0] == (encoding == "cp1252")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("text", ["\nname = 'é'\n", "é", "abc\n日本"])
def test_a_mark_gives_the_encoding_whatever_follows_it(encoding, text, tmp_path):
    (path := tmp_path / "file").write_bytes(f"\ufeff{text}".encode(encoding))
    assert read_text(path) == read_text(path, "cp1250") == text


def test_text_that_does_not_fit_its_encoding_names_the_key():
    with pytest.raises(ce.DataError, match=r"person\.csv, line 45005, is not valid utf-8.*encoding = "):
        build(people_with("é".encode(), b"I", b"I", "é".encode("cp1252")))
    files = {name: text.encode("utf-16-le") for name, text in FILES.items()}
    with pytest.raises(ce.DataError, match='"utf-16-le" for UTF-16 with no byte-order mark'):
        build(files)
    assert is_right(build(files | {"claim.csv": FILES["claim.csv"].encode("utf-8-sig")}, encoding="utf-16-le"))


def test_a_code_file_names_its_own_lines():
    text = 'Codes\nnote;Code Set;system;code\n"two;\nlines é";rt;hcpcs;77412\n\n;rt;hcpcs;7-7\n'
    Path("codes.csv").write_bytes(text.encode("utf-16"))
    with pytest.raises(ce.StudyError, match=r"1 fault:\s+codes\.csv, line 6"):
        build(study={"codes": {"cancer": STUDY["codes"]["cancer"]}, "code_files": "codes.csv"})


@pytest.mark.parametrize("amount", ['"$1,000,000,000,000,000.00"', "1e16", 1e15, 10**15])
def test_an_amount_past_the_limit_names_it(amount):
    files = changed("claim.csv", "125.5", str(amount))
    if not isinstance(amount, str):
        claims = frame_of("claim.csv").with_columns(paid_amount=pl.Series([5] * 7 + [amount], dtype=type(amount)))
        files = {"claim.csv": None, "claim.parquet": parquet(claims)}
    with pytest.raises(ce.DataError, match=r"claim\.\w+, column paid_amount: 1 of 8 .*limit is 14 digits"):
        build(files)


def test_the_limits_of_titles_and_formulas_are_named():
    assert is_right(build({"claim.csv": "Extract\n" * 99 + FILES["claim.csv"]}))
    with pytest.raises(ce.DataError, match="up to 99 title lines"):
        build({"claim.csv": "Extract\n" * 100 + FILES["claim.csv"]})
    for term in ("poly(age, 60)", "I(age**99)", "cr(age, df=51)"):
        with pytest.raises(ce.StudyError, match="at most 50"):
            build(study=merged(STUDY, analysis={"survival_formula": f"arm + {term}"}))


def test_a_refusal_names_the_files_own_columns():
    text = FILES["claim.csv"].replace("start_date,end_date", "From,Thru").replace("04-14,out", "04-01,out", 1)
    claim = {"from": "claim", "start_date": "from", "end_date": "thru"}
    with pytest.raises(ce.DataError, match=r"claim\.csv, column thru: 1 of 8 values are before from "):
        build({"claim.csv": text}, **MAPPED | {"claim": claim})


@pytest.mark.parametrize(("value", "cause"), [(None, "empty"), ("soon", "not dates")])
def test_so_does_one_of_a_shipped_layout(value, cause):
    tables = ccw()
    claims = tables["inpatient"].rename({"CLM_FROM_DT": "FROM_DT", "CLM_THRU_DT": "THRU_DT"})
    claims = claims.with_columns(pl.col("FROM_DT", "THRU_DT").cast(str))
    claims[0, "FROM_DT"] = claims[0, "THRU_DT"] = value
    with pytest.raises(ce.DataError, match=f"inpatient, column FROM_DT: 1 of .* {cause}"):
        ce.build_cohort(LARGER | {"source": {"layout": "ccw"}}, source=tables | {"inpatient": claims})
