"""Duplicates, versions, totals, reversals and stays: against plain Python, and as examples in each layout."""

import random
from collections import Counter
from contextlib import suppress
from datetime import date
from functools import partial
from itertools import permutations, product

import polars as pl
import pytest
from deliveries import delivered, messy
from generated import LINES_WITH_COLUMNS, assert_follows_the_rules, patients_with_columns, studies_with_both_arms
from lines import OpenChoice, Row, judge, left
from polars import col, lit
from support import KNOWINGLY, LINES, claim, day, found, frames, line, line_frames, merged, patient, slow
from tiny import BOTH_ARMS, STUDY, column

import claims_ce as ce

PRICES = {"J0001": 10, "J0002": 20, "J0003": 20, None: 40}


def random_rows(rng):
    """Few days, codes and amounts, so that rows often mirror one another."""
    rows = []
    for name in "abcd"[: rng.randint(1, 4)]:
        start = rng.choice([5, 5, 6])
        for number in range(1, rng.randint(2, 3)):
            code = rng.choice(list(PRICES))
            for _ in range(rng.choice([1, 1, 1, 2, 3])):
                status, times = rng.choice([("P", 1)] * 5 + [("P", -1), ("P", -0.3), ("R", 1), ("R", -1), ("D", 1)])
                rows.append(Row(name, number, rng.choice([1, 1, 2]), start, code, round(PRICES[code] * times), status))
    return rows


@pytest.mark.parametrize("versions", [None, "claim", "line"])
@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 4))])
def test_the_sql_equals_the_rules_of_lines_in_plain_python(versions, seed):
    rng = random.Random(seed)
    people = {}
    while len(people) < 1_500:
        with suppress(OpenChoice):
            judge(rows := random_rows(rng), versions)
            people[str(len(people))] = rows
    listed = [(who, *vars(row).values()) for who, rows in people.items() for row in rows]
    rng.shuffle(listed)
    names = ["person_id", "claim_id", "line", "version", "day", "code", "paid_amount", "status", "fate"]
    lines = (
        pl.DataFrame(listed, names, orient="row", infer_schema_length=None)
        .drop("fate")
        .with_columns(start_date=day(0) + pl.duration(days="day"))
    )
    mapping = {"from": "lines", "line": "line", "setting": {"value": "other"}, "codes": {"hcpcs": "code"}}
    mapping |= {"denied": {"column": "status", "values": "D"}, "reversal": {"column": "status", "values": "R"}}
    mapping |= {"amounts": "line"} | ({"version": "version", "versions": versions} if versions else {})
    tables = frames({who: patient() for who in people}) | {"lines": lines}
    claims = ce.load_claims(
        {"source": LINES | {"claim": mapping, "on_invalid": "quarantine"}, "accept": KNOWINGLY}, source=tables
    )

    fates = Counter(row.fate for rows in people.values() for row in rows if row.fate)
    assert {fate: found(claims, fate)[0] for fate in fates} == fates
    assert min(fates[fate] for fate in ("exact_duplicate", "reversed_claim", "denied_line")) > 100
    paid = dict(claims.table("claim").group_by("person_id").agg(col("paid_amount").sum()).rows())
    assert paid == {who: sum(row.paid for row in left(rows)) for who, rows in people.items() if left(rows)}
    kept = [(who, row) for who, rows in people.items() for row in left(rows) if row.code and row.status != "R"]
    events = claims.table("claim_code").select("person_id", "service_date", "code").rows()
    assert set(events) == {(who, day(row.day), row.code) for who, row in kept}


@pytest.mark.parametrize("seed", [0, *map(slow, range(1, 4))])
def test_a_messy_delivery_gives_the_cohort_of_the_true_claims_direct_and_ingested(seed):
    people, source = patients_with_columns(seed, 150), {"source": messy(LINES_WITH_COLUMNS)}
    claims = ce.load_claims(source | {"accept": KNOWINGLY}, source=(tables := delivered(people, seed)))
    assert all(
        found(claims, each)[0] for each in ("duplicate_file", "exact_duplicate", "reversed_claim", "interim_bill")
    )
    for study, given in product(studies_with_both_arms(people, 100 * seed, 4), (tables, claims)):
        assert assert_follows_the_rules(partial(ce.build_cohort, study | source, source=given), study, people)


def test_shuffling_rows_and_files_changes_nothing():
    study, people = (
        merged(COUNTED, source=messy(LINES), treatment={"window": [0, 3]}, cohort={"baseline_days": 3}),
        patients_with_columns(0, 120),
    )
    tables = delivered(people, 0)
    shuffled = {name: frame.sample(fraction=1, shuffle=True, seed=2) for name, frame in reversed(tables.items())}
    shuffled["lines_a"], shuffled["lines_c"] = shuffled["lines_c"], shuffled["lines_a"]
    one, other = (ce.build_cohort(study, source=each) for each in (tables, shuffled))
    assert all(getattr(one, name).equals(getattr(other, name)) for name in ("frame", "periods", "data_quality"))


COUNTED = merged(STUDY, outcomes={"strokes": {"kind": "count", "codes": "c"}})


def test_a_cancellation_under_its_own_id_takes_back_the_claim_with_its_codes():
    """In the canonical layout, where the codes are in a table of their own."""

    def stay(paid, code):
        return claim(5, paid, [code], "inpatient")

    people = {
        "cancelled": patient(stay(800, "C1"), stay(-800, "C1")),
        "recoded": patient(stay(800, "C1"), stay(-800, "C1"), stay(800, "Z99")),
        "repriced": patient(stay(800, "C1"), stay(-800, "C1"), stay(900, "C1")),
        "another service": patient(stay(800, "C1"), stay(-800, "Z99")),
    }
    cohort = ce.build_cohort(COUNTED, source=frames(people | BOTH_ARMS))
    assert column(cohort, "strokes") == {"cancelled": 0, "recoded": 0, "repriced": 1, "another service": 1}
    assert column(cohort, "cost") == {"cancelled": 0, "recoded": 800, "repriced": 900, "another service": 0}


def test_a_reversal_takes_back_the_payment_with_its_own_last_day():
    stays = [claim(5, paid, ["C1"], "inpatient", last) for paid, last in ((900, 25), (-900, 25), (900, 8))]
    people = {str(number): patient(*order) for number, order in enumerate(permutations(stays))}
    cohort = ce.build_cohort(
        merged(STUDY, outcomes={"days": {"kind": "days", "codes": "c"}}), source=frames(people | BOTH_ARMS)
    )
    assert set(column(cohort, "days").values()) == {4}


def from_lines(people, change=lambda lines: lines, mapping=None, **sections):
    tables = line_frames(people | BOTH_ARMS)
    source = LINES | {"claim": LINES["claim"] | (mapping or {})}
    return ce.build_cohort(merged(STUDY, source=source, **sections), source=tables | {"lines": change(tables["lines"])})


def with_totals(paid):
    return claim(5, lines=[line(5, paid, code) for code in ("85025", "71046", "J9045")])


def test_a_total_on_every_line_is_decided_for_the_table_whoever_is_in_scope():
    others = {str(paid): patient(with_totals(paid), index=None) for paid in range(1, 10)}
    unequal = claim(9, lines=[line(9, 7, "85025"), line(9, 8, "71046")])
    people = {"p": patient(with_totals(1_000), unequal)}
    assert column(from_lines(people), "cost") == {"p": 3 * 1_000 + 7 + 8}
    cohort = from_lines(people | others)
    assert (column(cohort, "cost"), found(cohort, "repeated_claim_total")) == ({"p": 1_000 + 7 + 8}, (2, 2_000))
    assert column(from_lines(people | others, mapping={"amounts": "line"}), "cost") == {"p": 3 * 1_000 + 7 + 8}


def test_a_course_of_therapy_at_one_price_is_no_repeated_total():
    course = claim(5, end=9, lines=[line(each, 90, "97110") for each in (5, 7, 9)])
    assert set(column(from_lines({str(who): patient(course) for who in range(20)}), "cost").values()) == {3 * 90}


@pytest.mark.parametrize(("equal", "repeats"), [(0.1, False), (0.45, False), (0.55, True)])
def test_a_long_table_is_decided_by_all_its_claims(equal, repeats, monkeypatch):
    monkeypatch.setattr("claims_ce.validate.decisions._NTH_DAY", 4)
    monkeypatch.setattr("claims_ce.validate.decisions._ENOUGH_CLAIMS", 30)
    second = [10 + (number * 37 % 100 >= 100 * equal) for number in range(200)]
    bills = [claim(n, lines=[line(n, 10, "85025"), line(n, paid, "71046")]) for n, paid in enumerate(second)]
    assert column(from_lines({"p": patient(*bills)}), "cost") == {
        "p": 2_000 + sum(second) - repeats * 10 * second.count(10)
    }


def test_a_drug_has_the_money_and_the_supply_of_its_own_line():
    lines = [line(5, 170, "99213") | {"supply": 90}, line(5, 30, "J3301") | {"supply": 7}]
    cohort = from_lines(
        {"p": patient(claim(5, codes=["C1"], lines=lines))},
        codes={"drug": {"hcpcs": ["J3301"]}},
        events={"on_drug": {"codes": "drug", "days": "supply"}},
        outcomes={
            name: {"kind": "cost", "codes": codes}
            for name, codes in {"own": "drug", "era": "on_drug", "ill": "c", "both": ["drug", "c"]}.items()
        }
        | {"covered": {"kind": "days", "codes": "on_drug"}},
    )
    assert cohort.frame.filter(person_id="p").select("own", "era", "ill", "both", "covered").row(0) == (
        30,
        30,
        200,
        200,
        7,
    )


def test_a_long_table_of_codes_can_name_their_lines():
    tables = line_frames({"p": patient(claim(5, lines=[line(5, 170, "99213"), line(5, 30, "J3301")]))} | BOTH_ARMS)
    codes = tables["lines"].select("person_id", "claim_id", "line", system=lit("hcpcs"), code="hcpcs").drop_nulls()
    source = LINES | {
        "claim": LINES["claim"] | {"codes": {"icd10dx": "dx1"}},
        "claim_code": {"from": "codes", "line": "line"},
    }
    study = merged(
        STUDY, source=source, codes={"drug": {"hcpcs": ["J3301"]}}, outcomes={"own": {"kind": "cost", "codes": "drug"}}
    )
    assert column(ce.build_cohort(study, source=tables | {"codes": codes}), "own") == {"p": 30}


def test_the_stay_that_holds_a_surgeons_bill_is_cost_and_not_baseline():
    stay = claim(-2, 30_000, setting="inpatient", end=3)
    people = {
        "operated": patient(stay, claim(0, 2_000, ["INDEX"], "professional"), index=None),
        "filled at discharge": patient(stay, claim(3, 20, ["INDEX"], "pharmacy"), index=None),
    }
    cohort = ce.build_cohort(merged(STUDY, covariates={"before": {"kind": "cost"}}), source=frames(people | BOTH_ARMS))
    assert column(cohort, "cost") == {"operated": 32_000, "filled at discharge": 20}
    assert column(cohort, "before") == {"operated": 0, "filled at discharge": 30_000}


def test_interim_bills_are_one_stay_and_a_transfer_is_another():
    def bill(first, last, paid):
        return claim(first, paid, ["C1"], "inpatient", last)

    people = {
        "long": patient(bill(5, 30, 100), bill(31, 60, 20), bill(61, 70, 3)),
        "moved": patient(bill(5, 5, 100), bill(5, 9, 20)),
    }
    tables = frames(people | BOTH_ARMS)
    tables["claim"] = tables["claim"].with_columns(admission_date=pl.when(setting="inpatient").then(day(5)))
    outcomes = {"days": {"kind": "days", "codes": "c"}, "early": {"kind": "cost", "window": [5, 5]}}
    cohort = ce.build_cohort(merged(COUNTED, outcomes=outcomes), source=tables)
    assert [column(cohort, name) for name in ("strokes", "days", "early")] == [
        {"long": 1, "moved": 2},
        {"long": 66, "moved": 5},
        {"long": 123, "moved": 120},
    ]


@pytest.mark.parametrize(("first", "last"), [(day(5), date(2099, 12, 31)), (date(1900, 1, 1), day(5))])
def test_a_claim_of_decades_has_one_date_that_is_not_believed(first, last):
    tables = frames({"p": patient(claim((first - day(0)).days, 500, end=(last - day(0)).days))} | BOTH_ARMS)
    cohort = ce.build_cohort(merged(STUDY, cost={"allocation": "prorate"}), source=tables)
    assert (column(cohort, "cost"), found(cohort, "claim_lasts_years")) == ({"p": 500}, (1, 500))
