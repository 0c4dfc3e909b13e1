"""Nothing in a source is passed over in silence, and damage stops the run with the file's name."""

import bz2
import json
import sqlite3
from contextlib import closing
from datetime import date, datetime
from pathlib import Path

import polars as pl
import pytest
from population import STUDY as LARGER
from population import canonical, ccw, write_files, write_workbook
from small import FILES, STUDY, build, changed, frame_of, is_right, named, said, write
from support import found, merged, query, write_study

import claims_ce as ce

HEADER, *CLAIMS = FILES["claim.csv"].splitlines(keepends=True)
EARLY, LATE = HEADER + "".join(CLAIMS[:4]), HEADER + "".join(CLAIMS[4:])


def test_the_plain_files_give_no_warning():
    cohort = build({"README.md": "x", ".DS_Store": "x"})
    assert (is_right(cohort), cohort.warnings) == (True, [])
    assert cohort.data_quality.filter(check_name="other_file")["table_name"].to_list() == ["README.md"]


def test_parts_in_other_formats_are_read():
    write({"claim.csv": EARLY, "claim_2.csv.bz2": bz2.compress((HEADER + CLAIMS[4]).encode())})
    write_workbook("data/claim_3.xlsx", {"Sheet1": frame_of("claim.csv")[5:], "Sheet2": []})
    assert is_right(build({"claim.csv": EARLY}))


def test_tables_are_found_in_subfolders_only_when_they_are_not_at_the_top():
    moved = dict.fromkeys(FILES) | {f"one/{name}": text for name, text in FILES.items()}
    assert is_right(build(moved | {"one/claim.csv": EARLY, "two/claim.csv": LATE}))
    cohort = build()
    assert is_right(cohort) and "two/claim.csv" in named(cohort, "unread_file")


@pytest.mark.parametrize("system", [{}, {"date_1904": True}])
def test_a_workbook_as_people_keep_it(system):
    claims = frame_of("claim.csv").with_columns(pl.col("start_date").cast(pl.Datetime).dt.replace(hour=23))
    titled = [[], [None, "Claims of 2019"], [], *([None, *row] for row in [claims.columns, *claims.rows()])]
    sheets = {name[:-4]: frame_of(name) for name in FILES} | {"claim": titled, "notes": [["ask finance"]]}
    write_workbook("book.xlsx", sheets, **system)
    cohort = ce.build_cohort(STUDY | {"source": {"path": "book.xlsx"}})
    assert is_right(cohort) and named(cohort, "other_file") == ["book.xlsx:notes"]
    titled[5][5] = "dental"
    write_workbook("book.xlsx", sheets, **system)
    with pytest.raises(ce.DataError, match=r'book\.xlsx:claim, column setting.*row 6: "dental"'):
        ce.build_cohort(STUDY | {"source": {"path": "book.xlsx"}})


def with_cell(table, row, column, value):
    frame = frame_of(f"{table}.csv")
    rows = [frame.columns, *map(list, frame.rows())]
    rows[row][frame.columns.index(column)] = value
    write({f"{table}.csv": None})
    write_workbook(f"data/{table}.xlsx", {"Sheet1": rows})
    return build({f"{table}.csv": None})


def test_numbers_in_cells():
    assert with_cell("claim", 1, "paid_amount", 1.125).frame["cost"][0] == 126.625
    Path("data/claim.xlsx").unlink()
    assert is_right(with_cell("claim_code", 5, "code", 77412))
    with pytest.raises(ce.DataError, match="stored as numbers"):
        with_cell("claim_code", 5, "code", 41.04)
    Path("data/claim_code.xlsx").unlink()
    with pytest.raises(ce.DataError, match="digits are lost"):
        with_cell("claim", 1, "claim_id", 12345678901234567)


def test_results_never_go_into_a_sqlite_file_and_its_log_counts(tmp_path):
    path = write_files(canonical(), tmp_path / "data", "sqlite")
    study = merged(LARGER, source={"path": path}, analysis={"bootstrap": 0})
    with closing(sqlite3.connect(path)) as writer:
        writer.execute("pragma journal_mode = wal")
        assert [ce.run(study).unchanged for _ in range(2)] == [False, True]
        with writer:
            writer.execute("update claim set paid_amount = paid_amount + 1")
        assert not ce.run(study).unchanged
    assert query("results.duckdb", "select count(*) from ce.runs") == [(2,)]


@pytest.mark.parametrize("container", ["zip", "one zip", "csv.bz2", "csv.xz", "xlsx", "sqlite", "parquet", "dta"])
@pytest.mark.parametrize("damage", ["cut", "hole"])
def test_damage_names_the_file_and_publishes_nothing(container, damage, tmp_path, cli):
    if (container, damage) == ("dta", "hole"):
        container, damage = "csv", "hole"  # Stata has no checksum, and zeros are values there.
    path = Path(write_files(canonical(), tmp_path / "data", container))
    file = path if path.is_file() else next(path.glob("claim.*"))
    content = file.read_bytes()
    middle = len(content) // 2 // 4096 * 4096 or len(content) // 2
    size = len(content) // 4
    file.write_bytes(content[:middle] + (b"" if damage == "cut" else bytes(size) + content[middle + size :]))
    study = write_study(tmp_path / "study.toml", LARGER | {"source": {"path": str(path)}})
    [run] = json.loads(cli("run", study, "--json", code=3).out)["runs"]
    assert file.name in run["error"]
    assert query("results.duckdb", "select status from ce.runs") == [("failed",)]


@pytest.mark.parametrize("size", [2_100_000, 40_000_000])
def test_a_line_past_the_limit_is_refused_anywhere(size):
    with pytest.raises(ce.DataError, match=r"claim\.csv has a line longer than the limit of 2,000,000"):
        build({"claim.csv": (EARLY + CLAIMS[0] * 200).encode() + bytes(size)})


def test_a_file_that_may_be_cut_off_is_named():
    assert "claim.csv ends without a line end" in said(build({"claim.csv": FILES["claim.csv"][:-4]}))


def test_rows_between_stray_quotes_are_named():
    lines = [line.rstrip() + ",note\n" for line in (HEADER, *CLAIMS)]
    lines[1] = lines[1].replace("note", '"a, b"')
    lines[7:] = [lines[7].replace("note", '"tall'), lines[8].replace("note", 'short"')]
    assert "claim.csv: 1 lines that look like rows" in said(build({"claim.csv": "".join(lines)}))


def test_json_is_printed_whatever_goes_wrong(study, cli, capsys, monkeypatch):
    with pytest.raises(SystemExit):
        cli("run", "--json")
    assert json.loads(capsys.readouterr().out)["exit_code"] == 2
    monkeypatch.setattr("claims_ce.flow.job.Job.run", lambda *_, **__: {}["7000001"])
    out, err = cli("run", study, "--json", code=1)
    assert json.loads(out) == {"exit_code": 1, "error": "Unexpected KeyError.", "runs": []}
    assert "run.py" in err and "('9999999')" in err


NAMES = HEADER.strip().split(",")
WIDTHS = dict(zip(NAMES, (5, 4, 10, 10, 12, 9), strict=True))
FIXED = "".join(
    "".join(cell.ljust(width) for cell, width in zip(line.strip().split(","), WIDTHS.values(), strict=True)) + "\n"
    for line in CLAIMS
)


@pytest.mark.parametrize("text", ["".join(CLAIMS), "".join(CLAIMS).replace(",", "|"), FILES["claim.csv"]])
def test_names_stand_for_a_header(text):
    assert is_right(build({"claim.csv": text}, headers={"claim": NAMES}))


def test_a_row_is_placed_rightly_in_a_file_with_no_header():
    with pytest.raises(ce.DataError, match='line 5: "dental"'):
        build({"claim.csv": "".join(CLAIMS).replace("outpatient", "dental", 1)}, headers={"claim.csv": NAMES})


@pytest.mark.parametrize("form", ["padded", "trimmed", "CRLF", "letters by bytes", "letters by characters", "a quote"])
@pytest.mark.slow
def test_widths_stand_for_a_header(form):
    text = {
        "trimmed": "".join(line.rstrip() + "\n" for line in FIXED.splitlines()),
        "CRLF": FIXED.replace("\n", "\r\n"),
        "letters by bytes": FIXED.replace("b3  ", "é3 "),
        "letters by characters": FIXED.replace("b3  ", "é3  "),
        "a quote": FIXED.replace("b3  ", '"b3 '),
    }.get(form, FIXED)
    assert is_right(build({"claim.csv": None, "claim.txt": text}, headers={"claim*.txt": WIDTHS}))


def test_a_line_of_the_wrong_width_is_refused():
    with pytest.raises(ce.DataError, match=r"claim\.dat: line 8 has 43 characters, where 50"):
        build({"claim.csv": None, "claim.dat": FIXED[:-8]}, headers={"claim.dat": WIDTHS})


def test_a_sas_program_or_a_table_describes_the_fields():
    cents = FIXED.replace("1000     ", "   100000").replace(".5    ", "50    ")
    program = """data claims; infile x; input @1 person_id $char5. @6 claim_id $4. @10 start_date yymmdd10.
        @20 end_date yymmdd10. @30 setting $CHAR12. @42 paid_amount 9.2; run;"""
    assert is_right(build({"claim.csv": None, "claim.dat": cents, "claim_read_v8.sas": program}))
    table = "Name,Width\n" + "".join(f"{name},{width}\n" for name, width in WIDTHS.items())
    cohort = build({"claim.csv": None, "claim.dat": FIXED, "fields.csv": table}, headers={"claim.dat": "fields.csv"})
    assert is_right(cohort) and not cohort.warnings


def test_files_as_the_ccw_delivers_them(tmp_path, clean):
    for name, frame in ccw().items():
        text = frame.with_columns(pl.col(pl.Date).dt.strftime("%Y%m%d")).cast(pl.String).fill_null("")
        stem = f"{name}_res000012345_req006789_2009"
        rows = [
            f"{n + 1:>4} {column:<34} V{n:<7} {'NUM' if 'AMT' in column else 'CHAR':<5} {14 * n + 1:>6} "
            f"{'14.2' if 'AMT' in column else '14':>6}  A label with 2 numbers, 1"
            for n, column in enumerate(frame.columns)
        ]
        description = [f"Exact File Quantity (Rows): {frame.height:,}", "Format: Fixed Column ASCII", "---- ---", *rows]
        (tmp_path / f"{stem}.fts").write_text("\r\n".join(description))
        (tmp_path / f"{stem}.dat").write_text("".join("".join(f"{v:>14}" for v in row) + "\n" for row in text.rows()))
    study = LARGER | {"source": {"layout": "ccw", "path": "."}}
    cohort = ce.build_cohort(study)
    assert cohort.frame.equals(clean.frame) and found(cohort, "unread_file")[0] == 0
    file = tmp_path / f"{stem}.dat"
    file.write_text("".join(file.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(ce.DataError, match="its description says"):
        ce.build_cohort(study)


def zoned(zone, hour):
    """The second claims fall on the last day of the treatment window."""
    frames = {name[:-4]: frame_of(name) for name in FILES}
    at = pl.col("start_date", "end_date").cast(pl.Datetime).dt.replace(hour=hour).dt.replace_time_zone(zone)
    return frames | {"claim": frames["claim"].with_columns(at)}


@pytest.mark.parametrize(("zone", "hour"), [("America/New_York", 22), ("Europe/Berlin", 0)])
@pytest.mark.parametrize("form", ["polars", "pandas", "arrow", "parquet", "offset"])
@pytest.mark.slow
def test_a_zoned_timestamp_keeps_its_local_day(zone, hour, form, tmp_path):
    frames = zoned(zone, hour)
    if form == "parquet":
        cohort = ce.build_cohort(STUDY | {"source": {"path": write_files(frames, tmp_path, form)}})
    else:
        claims = {"polars": frames["claim"], "arrow": frames["claim"].to_arrow()}.get(form, frames["claim"].to_pandas())
        if form == "offset":
            for name in ("start_date", "end_date"):
                claims[name] = claims[name].dt.tz_convert(datetime.strptime("-0400" if hour else "+0200", "%z").tzinfo)
        cohort = ce.build_cohort(STUDY, source=frames | {"claim": claims})
    assert is_right(cohort) and set(cohort.frame["index_date"]) == {date(2019, 3, 15)} and not cohort.warnings


def test_timestamps_in_utc_ask_for_a_zone():
    frames = zoned("America/New_York", 22)
    frames["claim"] = frames["claim"].with_columns(pl.col("start_date", "end_date").dt.convert_time_zone("UTC"))
    assert named(ce.build_cohort(STUDY, source=frames), "timestamp_in_utc") == ["claim.end_date", "claim.start_date"]
    cohort = ce.build_cohort(STUDY | {"source": {"time_zone": "America/New_York"}}, source=frames)
    assert set(cohort.frame["index_date"]) == {date(2019, 3, 15)} and not cohort.warnings


def test_a_death_column_cannot_be_in_only_some_files():
    files = changed("person.csv", "104,1955-01-25,M,,I\n", "")
    with pytest.raises(ce.DataError, match=r"person_2\.csv has no column death_date"):
        build(files | {"person_2.csv": "person_id,birth_date,sex,dod,stage\n104,1955-01-25,M,2020-01-01,I\n"})
