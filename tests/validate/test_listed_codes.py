"""Codes that are read once and kept as numbers: in many batches, in any order, and with rows left out."""

import random
from collections import Counter

import polars as pl
import pytest
from polars import col
from support import claim, day, found, frames, merged, patient
from tiny import BOTH_ARMS, STUDY, column

import claims_ce as ce
from claims_ce.validate.ranges import Ranges

COUNTED = merged(STUDY, codes={"seen": {"icd10dx": ["C*"]}}, outcomes={"visits": {"kind": "count", "codes": "seen"}})


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr("claims_ce.validate.screening.LINES_AT_ONCE", 40)
    monkeypatch.setattr("claims_ce.validate.claims.CLAIMS_AT_ONCE", 50)


@pytest.mark.parametrize("shuffled", [False, True])
def test_each_code_is_counted_once_as_invalid_stray_or_kept(shuffled, small_batches):
    """There are more spellings than one byte can number. A stray code that is invalid too counts as invalid."""
    rng = random.Random(1)
    people = {
        str(who): patient(*(claim(5 + n, 1, [f"C{rng.randrange(9_000)}" for _ in range(3)]) for n in range(9)))
        for who in range(25)
    }
    tables = frames(people | BOTH_ARMS)
    rows, fates, visits = tables["claim_code"].to_dicts(), Counter(), set()
    for row in (row for row in rows if row["code"].startswith("C")):
        stray, invalid = rng.random() < 0.2, rng.random() < 0.2
        row["claim_id"] += "?" * stray
        row["system"] = "icd11" if invalid else row["system"]
        fates["invalid_value" if invalid else "code_without_claim" if stray else "kept"] += 1
        if not (stray or invalid):
            visits.add((row["person_id"], row["claim_id"]))
    if shuffled:
        rng.shuffle(rows)
    tables["claim_code"] = pl.DataFrame(rows, tables["claim_code"].schema)
    cohort = ce.build_cohort(merged(COUNTED, source={"on_invalid": "quarantine"}), source=tables)
    for check in ("invalid_value", "code_without_claim"):
        assert found(cohort, check)[0] == fates[check] > 50
    assert column(cohort, "visits") == Counter(who for who, _ in visits)


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_a_spelling_is_found_in_whichever_file_first_has_it(kind, tmp_path, small_batches):
    """The text of each cell is fetched after the scan, from one row that has it."""
    people = {str(who): patient(*(claim(5 + n, 1, [f"C{who}{n}"]) for n in range(1 + who % 4))) for who in range(90)}
    tables = frames(people | BOTH_ARMS)
    codes = tables.pop("claim_code").sample(fraction=1, shuffle=True, seed=1)
    tables |= {f"claim_code_{number}": part for number, part in enumerate(codes.iter_slices(70))}
    for name, table in tables.items():
        getattr(table, f"write_{kind}")(tmp_path / f"{name}.{kind}")
    cohort = ce.build_cohort(merged(COUNTED, source={"path": tmp_path}))
    assert column(cohort, "visits") == {str(who): 1 + who % 4 for who in range(90)}


def test_a_code_set_whose_only_rows_have_no_claim_is_unmatched():
    tables = frames({"p": patient(claim(5, 1, ["C1"]))} | BOTH_ARMS)
    tables["claim"] = tables["claim"].filter(col("start_date") != day(5))
    quality = ce.build_cohort(COUNTED, source=tables).data_quality
    assert "seen" in quality.filter(check_name="code_set_unmatched")["table_name"]


def test_a_long_table_with_an_unknown_system_in_its_last_row_is_refused(monkeypatch):
    monkeypatch.setattr("claims_ce.validate.rows.LONG_TABLE", 0)
    tables = frames({"p": patient()} | BOTH_ARMS)
    codes = tables["claim_code"]
    tables["claim_code"] = pl.concat([codes, codes[0].with_columns(system=pl.lit("snomed"))])
    with pytest.raises(ce.DataError, match=r'column system: 1 of .* "snomed"'):
        ce.build_cohort(STUDY, source=tables)


def test_one_id_with_most_of_the_claims_is_spread_over_the_ranges(small_batches, monkeypatch):
    judged, take = [], Ranges.take

    def spy(ranges, numbers):
        judged.append(ranges.rows.max())
        return take(ranges, numbers)

    monkeypatch.setattr(Ranges, "take", spy)
    tables = frames({"p": patient(*[claim(5, 1, ["C1"])] * 900)} | BOTH_ARMS)
    tables["claim"] = pl.concat([tables["claim"], tables["claim"].filter(start_date=day(5))[:7]])
    cohort = ce.build_cohort(COUNTED, source=tables)
    assert (column(cohort, "cost"), column(cohort, "visits")) == ({"p": 900}, {"p": 900})
    assert (found(cohort, "exact_duplicate")[0], found(cohort, "code_without_claim")[0]) == (7, 0)
    assert max(judged) < 100
