"""The quick copy of plain text, against DuckDB's reading of the same files."""

import numpy as np
import pytest
from population import STUDY, canonical, write_files

import claims_ce as ce
from claims_ce.ingest import set_up
from claims_ce.ingest.formats import delimited
from claims_ce.ingest.formats.text_files import sniff, text_file
from claims_ce.ingest.layouts.tables import RawTable
from claims_ce.study import load_study
from claims_ce.support.workspace import workspace

PLAIN = [
    "",
    "a",
    " a ",
    "\xa0é",
    "NA",
    "n/a",
    "#N/A",
    "Nan",
    "\\N",
    ".",
    "NULL ",
    "None",
    "N",
    '"a b"',
    '" 1 "',
    '""',
    "1+",
]
OTHER = ['"a,b"', '"a""b"', '"a\nb"', 'a"b', ' "a"']


@pytest.mark.parametrize("odd", [None, *OTHER])
def test_it_reads_what_duckdb_reads_or_steps_aside(odd, tmp_path, monkeypatch):
    monkeypatch.setattr("claims_ce.ingest.formats.plain_text.BYTES_FOR_A_THREAD", 100)
    rng, path = np.random.default_rng(1), tmp_path / "file.csv"
    # The first column has every form, and each of the others has one.
    rows = [[rng.choice(PLAIN), *(rng.choice([each, "x"]) for each in PLAIN)] for _ in range(200)]
    rows[150][0] = odd or "x"
    path.write_text("\n".join(map(",".join, [[f"c{n}" for n in range(len(rows[0]))], *rows])), encoding="utf-8")
    study = load_study({"name": "x", "source": {"path": "."}, "resources": {"threads": 3}}, source_only=True)

    def read():
        with workspace(study) as work:
            set_up(work, study.source)
            table = RawTable("file", {}, keeps_other_columns=True)
            copy, _ = delimited.text_to_parquet(
                work, sniff(text_file(path, "file", None), ["c0"]), table, study.source, True
            )
            return len(copy.paths), [row for each in copy.paths for row in work.rows(f"from '{each}'")]

    pieces, quickly = read()
    monkeypatch.setattr(delimited, "copy_if_plain", lambda *_: None)
    assert (pieces, quickly) == (1 if odd else 3, read()[1])
    assert len(quickly) == 200


def test_a_file_read_in_pieces_keeps_its_line_numbers(tmp_path, monkeypatch):
    monkeypatch.setattr("claims_ce.ingest.formats.plain_text.BYTES_FOR_A_THREAD", 100)
    tables = canonical()
    tables["claim"] = tables["claim"].clone()
    tables["claim"][2_000, "setting"] = "dental"
    study = STUDY | {"source": {"path": write_files(tables, tmp_path / "data", "csv")}, "resources": {"threads": 3}}
    with pytest.raises(ce.DataError, match='line 2002: "dental"'):
        ce.build_cohort(study)
