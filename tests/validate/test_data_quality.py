"""Claims as they are: each oddity follows its rule, and is counted under its name."""

import random
from collections import Counter
from datetime import date
from itertools import product

import numpy as np
import polars as pl
import pytest
from polars import col
from population import STUDY as POPULATION_STUDY
from population import canonical
from support import KNOWINGLY, claim, day, found, frames, merged, patient, slow
from tiny import BOTH_ARMS, STUDY, cohort_of, column

import claims_ce as ce
from claims_ce.support import database

LINE = ["person_id", "claim_id", "line", "version", "status", "paid_amount"]


def from_lines(rows, **mapping):
    """Mapped claim lines on day 5, one person for each person_id."""
    tables = frames({row[0]: patient() for row in rows} | BOTH_ARMS)
    tables["lines"] = pl.DataFrame(rows, LINE, orient="row").with_columns(start_date=day(5), setting=pl.lit("other"))
    source = {name: {"from": name} for name in ("person", "enrollment", "claim_code")}
    source |= {"layout": "mapped", "claim": [{"from": "claim"}, {"from": "lines", "line": "line", **mapping}]}
    cohort = ce.build_cohort(STUDY | {"source": source}, source=tables)
    quality = cohort.data_quality.filter(table_name="claim_2")
    out = quality.filter(col("action").is_in(["kept", "set aside", "quarantined", "not counted"]))
    assert out["amount"].sum() == pytest.approx(sum(row[-1] or 0 for row in rows))
    return cohort


def test_reversals_denials_and_duplicates():
    rows = [
        *(("reversed", "1", 1, 1, status, 80) for status in "PR"),
        *(("repaid", "1", 1, 1, status, 70) for status in "PRP"),
        ("adjusted", "1", 1, 1, "P", 100),
        ("adjusted", "1", 1, 1, "P", -30),
        ("denied", "1", 1, 1, "P", 10),
        ("denied", "1", 2, 1, "D", 500),
        *[("twice", "1", 1, 1, "P", 25)] * 2,
        ("missing", "1", 1, 1, "P", None),
    ]
    cohort = from_lines(rows, denied={"column": "status", "values": "d"}, reversal={"column": "status", "values": "R"})
    assert column(cohort, "cost") == {
        "reversed": 0,
        "repaid": 70,
        "adjusted": 100 - 30,
        "denied": 10,
        "twice": 25,
        "missing": 0,
    }
    assert found(cohort, "reversed_claim") == (2 + 2, 0)
    assert found(cohort, "denied_line") == (1, 500)
    assert found(cohort, "exact_duplicate") == (1, 25)
    assert found(cohort, "missing_amount")[0] == 1


@pytest.mark.parametrize("rows_in_a_batch", [200, 10_000])
def test_irregular_claims_keep_their_rows_and_money_in_any_batches(rows_in_a_batch, monkeypatch):
    monkeypatch.setattr("claims_ce.validate.checked.ROWS_IN_A_BATCH", rows_in_a_batch)
    rng, rows = random.Random(1), []
    costs, counts, money = Counter(), Counter(), Counter()
    # The statuses of a line's rows, and the finding that it gives with so many rows and times its amount.
    kinds = [("PP", "exact_duplicate", 1, 1), ("D", "denied_line", 1, 1), ("PR", "reversed_claim", 2, 0)]
    for who, claim_id, number in product(map(str, range(60)), "1234", (1, 2)):
        statuses, check, removed, times = rng.choice(kinds + [("P", "", 0, 0)] * 6)
        paid = rng.randrange(1, 900)
        rows += [(who, claim_id, number, 1, status, paid) for status in statuses]
        costs[who] += paid * (statuses in ("P", "PP"))
        counts[check] += removed
        money[check] += paid * times
    rng.shuffle(rows)
    cohort = from_lines(rows, denied={"column": "status", "values": "D"}, reversal={"column": "status", "values": "R"})
    assert column(cohort, "cost") == costs
    for _, check, *_ in kinds:
        assert found(cohort, check) == (counts[check], money[check])


@pytest.mark.parametrize("amounts", ["line", "header"])
@pytest.mark.parametrize(("numbered", "claims"), [slow(True, 12), slow(False, 12), (True, 100), slow(False, 1_000)])
def test_the_short_way_for_regular_claims_agrees_with_the_long_way(amounts, numbered, claims, monkeypatch):
    rng, size = np.random.default_rng(1), 3_000
    lines = pl.DataFrame(
        {
            "person_id": rng.integers(100, size=size).astype(str),
            "claim_id": rng.integers(claims, size=size).astype(str),
            "number": rng.integers(1, 5, size),
            "start_date": [day(int(each)) for each in rng.choice([5, 5, 5, 40], size)],
            "setting": rng.choice(["other", "other", "inpatient"], size),
            "status": rng.choice(list("PPPPPPPPRD"), size),
            "paid_amount": rng.choice([10, 10, 10, 10, 10, 10, 3, 0, -10, np.nan], size),
            "days_supply": rng.choice([30, 30, -1], size),
            "allowed_amount": rng.choice([12, 12, 12, 12, 4, np.nan], size),
        }
    )
    tables = frames({str(who): patient(died=20) for who in range(99)} | BOTH_ARMS) | {"lines": lines}
    mapping = {"from": "lines", "amounts": amounts} | ({"line": "number"} if numbered else {})
    mapping |= {"denied": {"column": "status", "values": "D"}, "reversal": {"column": "status", "values": "R"}}
    source = {name: {"from": name} for name in ("person", "enrollment", "claim_code")}
    source |= {"layout": "mapped", "claim": [{"from": "claim"}, mapping], "on_invalid": "quarantine"}

    def claims_and_findings():
        claims = ce.load_claims(STUDY | {"source": source}, source=tables)
        accounts = claims.data_quality.filter(col("action").is_in(["kept", "set aside", "quarantined", "not counted"]))
        return [claims.table(name).sort(pl.all()).rows() for name in ("claim", "claim_day")], accounts.rows()

    short, text = claims_and_findings(), database.sql_text
    monkeypatch.setattr(database, "sql_text", lambda step: text(step).replace("where is_irregular", ""))
    assert "where is_irregular" in text("validate/scope/claims")
    assert claims_and_findings() == short


def test_a_version_replaces_its_claim_or_its_lines_and_the_mapping_says_which():
    rows = [("p", "1", 1, 1, "P", 100), ("p", "1", 2, 1, "P", 7), ("p", "1", 1, 2, "P", 90)]
    with pytest.raises(ce.DataError, match=r'row 2: .* 1 lines that the highest version .* versions = "claim"'):
        from_lines(rows, version="version")
    whole, by_line = (from_lines(rows, version="version", versions=each) for each in ("claim", "line"))
    assert (column(whole, "cost"), found(whole, "replaced_version")) == ({"p": 90}, (2, 100 + 7))
    assert (column(by_line, "cost"), found(by_line, "replaced_version")) == ({"p": 90 + 7}, (1, 100))
    assert column(from_lines([*rows, ("p", "1", 2, 2, "P", 5)], version="version"), "cost") == {"p": 90 + 5}


def test_claims_and_spans_that_do_not_fit_their_person():
    patients = {
        "dead": patient(claim(11, 40), died=10),
        "gone": patient(claim(21, 6), spans=[(-50, 20), (-10, 15)]),
        "open": patient(spans=[(-50, (date(9999, 12, 31) - day(0)).days)]),
        "stranger": patient(claim(1, 900)),
    }
    tables = frames(patients | BOTH_ARMS)
    cohort = ce.build_cohort(STUDY, source=tables | {"person": tables["person"].filter(col("person_id") != "stranger")})
    assert column(cohort, "cost") == {"dead": 0, "gone": 0, "open": 0}
    assert column(cohort, "censor_reason")["open"] == "data_end"
    expected = {
        "claim_after_death": (1, 40),
        "claim_outside_coverage": (1, 6),
        "overlapping_span": (1, 0),
        "placeholder_date": (1, 0),
        "row_without_person": (2 + 1 + 1, 900),  # claims, a span and a code
        "row_without_claim": (0, 0),
    }
    assert {check: found(cohort, check) for check in expected} == expected


def test_repeated_claims_and_stray_codes_are_found_in_any_order(clean):
    tables = canonical()
    copies = tables["claim"].gather_every(7)
    # Each stray code names a real person and a real claim, but not that person's.
    strays = tables["claim_code"].head(300).with_columns(person_id=pl.lit("7000300"), code=pl.lit("042"))
    for name, added in (("claim", [copies, copies]), ("claim_code", [strays])):
        tables[name] = pl.concat([tables[name], *added]).sample(fraction=1, shuffle=True, seed=1)
    cohort = ce.build_cohort(POPULATION_STUDY | {"accept": KNOWINGLY}, source=tables)
    assert found(cohort, "exact_duplicate") == (2 * copies.height, pytest.approx(2 * copies["paid_amount"].sum()))
    assert found(cohort, "row_without_claim")[0] == 300
    assert cohort.frame.equals(clean.frame)


def test_an_empty_value_is_named_with_its_row():
    for table, name, value in (("claim", "setting", None), ("claim", "claim_id", None), ("claim_code", "code", " . ")):
        tables = canonical()
        tables[table] = tables[table].clone()
        tables[table][99, name] = value
        with pytest.raises(ce.DataError, match=f"column {name}: 1 of .* are empty .row 100"):
            ce.build_cohort(POPULATION_STUDY, source=tables)


def test_a_file_of_claims_whose_codes_are_missing_is_named():
    tables = canonical()
    later = tables["claim"].head(9).with_columns(claim_id="x" + col("claim_id"))
    cohort = ce.build_cohort(POPULATION_STUDY | {"accept": KNOWINGLY}, source=tables | {"claim_2011": later})
    assert cohort.data_quality.filter(check_name="codes_missing")["table_name"].to_list() == ["claim_2011"]


def test_conflicting_dates_of_one_person():
    tables = frames({"p": patient(died=50)} | BOTH_ARMS)
    own = tables["person"][:1]
    tables["person"] = pl.concat(
        [tables["person"], own.with_columns(death_date=day(20)), own.with_columns(birth_date=date(1940, 1, 1))]
    )
    source = {"layout": "mapped"} | {name: {"from": name} for name in tables}
    cohort = ce.build_cohort(merged(STUDY, source=source, covariates={"age": {"kind": "age"}}), source=tables)
    assert (column(cohort, "age"), column(cohort, "follow_up_days")) == ({"p": 65}, {"p": 21})
    assert [found(cohort, "conflicting_dates", f"person.{each}_date")[0] for each in ("birth", "death")] == [1, 1]


def test_code_sets_that_miss_the_data_are_named():
    patients = {"p": patient(claim(1, codes=["250"], system="icd9dx"), claim(1, codes=["0093005801"], system="ndc"))}
    warnings = " ".join(cohort_of(patients).warnings)
    assert 'Code set "a" covers only one of ICD-9 and ICD-10' in warnings
    assert 'Code set "b" matches nothing' in warnings
    assert "Nobody in the data has a death date" in warnings
    assert "1 codes are too short" in warnings


def test_unfinished_run_out_is_noticed():
    patients = {
        f"p{number}": patient(*(claim(each + number % 7, 1) for each in range(0, 600, 7))) for number in range(20)
    }
    patients = {who: each | {"spans": [(-30, None)]} for who, each in patients.items()}
    assert found(cohort_of(patients, follow_up={"data_end": day(600)}), "claims_run_out")[0] == 0
    assert found(cohort_of(patients, follow_up={"data_end": date(2016, 11, 30)}), "claims_run_out")[0] == 3
    assert found(cohort_of(patients, follow_up={"data_end": date(2026, 11, 30)}), "claims_run_out")[0] == 3 + 120


def test_missing_covariate_values_stop_the_run():
    tables = canonical()
    tables["person"] = tables["person"].with_columns(sex=pl.when(pl.int_range(pl.len()) % 9 > 0).then("sex"))
    with pytest.raises(ce.DataError, match='"sex" is missing'):
        ce.run(POPULATION_STUDY, source=tables)
