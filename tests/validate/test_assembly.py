"""Claims put together from dealt lines: in many ranges, with keys that collide, and at the limits of their numbers."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from population import STUDY as POPULATION_STUDY
from population import mapped, source_of
from support import LINES, claim, found, frames, line, line_frames, merged, patient
from tiny import BOTH_ARMS, STUDY, cohort_of, column

import claims_ce as ce
from claims_ce.support import database


def from_lines(people, change=lambda lines: lines, **sections):
    tables = line_frames(people | BOTH_ARMS)
    tables["lines"] = change(tables["lines"])
    return ce.build_cohort(merged(STUDY, source=LINES, **sections), source=tables)


def test_many_ranges_and_a_helper_give_the_same_cohort(monkeypatch):
    study = POPULATION_STUDY | {"source": source_of("mapped"), "resources": {"threads": 2}}
    whole = ce.build_cohort(study, source=mapped())
    for name, value in {"screening.LINES_AT_ONCE": 50, "screening.RANGES_FOR_A_HELPER": 2}.items():
        monkeypatch.setattr(f"claims_ce.validate.{name}", value)
    monkeypatch.setattr("claims_ce.validate.claims.CLAIMS_AT_ONCE", 300)
    parts = ce.build_cohort(study, source=mapped())
    for name in ("frame", "periods", "data_quality"):
        assert getattr(parts, name).equals(getattr(whole, name)), name


def test_claims_of_two_people_with_one_key_stay_apart(monkeypatch):
    """With no share of the person in it, everyone's second claim has the same key."""
    monkeypatch.setattr("claims_ce.validate.lines.PERSON_FACTOR", np.uint64(0))
    people = {str(paid): patient(claim(5, end=9, lines=[line(5, paid), line(9, 100)])) for paid in range(1, 9)}
    assert column(from_lines(people), "cost") == {who: int(who) + 100 for who in people}


def test_ranges_with_codes_and_no_claims(monkeypatch):
    monkeypatch.setattr("claims_ce.validate.screening.LINES_AT_ONCE", 1)
    tables = frames({"p": patient(claim(5, 7))} | BOTH_ARMS)
    strays = pl.concat([tables["claim_code"][0].with_columns(claim_id=pl.lit(f"x{number}")) for number in range(99)])
    tables["claim_code"] = pl.concat([tables["claim_code"], strays])
    cohort = ce.build_cohort(STUDY, source=tables)
    assert (column(cohort, "cost"), found(cohort, "code_without_claim")[0]) == ({"p": 7}, 99)
    with pytest.raises(ce.DataError, match="No usable row is left in claim"):
        ce.build_cohort(STUDY, source=tables | {"claim": tables["claim"].clear()})


def test_people_with_one_hash_are_refused(monkeypatch):
    text = database.sql_text
    weak = "create macro sure_hash(value) as hash(upper(value::varchar))"
    monkeypatch.setattr(database, "sql_text", lambda name: weak if name == "hashes" else text(name))
    with pytest.raises(ce.DataError, match="two ids have the same hash"):
        cohort_of({"p": patient(), "P": patient()})


@pytest.mark.parametrize("count", [2, 19])
def test_a_claim_too_large_to_add_up_is_refused(count):
    """Nineteen such lines wrap around 64 bits, to an amount that would fit."""
    people = {"p": patient(claim(5, lines=[line(5, 1)] * count))}
    amount = pl.col("paid_amount").cast(pl.Decimal(18, 4)).replace(Decimal(1), Decimal(97_088_126_703_734))
    with pytest.raises(ce.DataError, match="15 or more digits"):
        from_lines(people, lambda lines: lines.with_columns(amount))


def test_a_line_that_ends_after_its_claim_falls_on_its_own_day_whatever_the_other_lines():
    late = line(5, 300, end=999)
    people = {
        "alone": patient(claim(5, end=34, lines=[late]), died=14),
        "beside another": patient(claim(5, end=34, lines=[late, line(9, 0)]), died=14),
    }
    assert column(from_lines(people, cost={"allocation": "prorate"}), "cost") == dict.fromkeys(people, 300)


def test_a_helper_loads_no_data_library():
    script = "import sys, claims_ce.validate.assembly, claims_ce.validate.claim_ranges; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {"numpy", "duckdb", "polars", "pandas", "pyarrow"} & set(loaded) == {"numpy"}
