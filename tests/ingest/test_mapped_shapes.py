"""Ordinary shapes of data need no SQL, and the usual mistakes of a mapping are named."""

from datetime import date

import polars as pl
import pytest
from polars import col, lit
from small import FILES, STUDY, is_right, said
from support import found

import claims_ce as ce

PEOPLE, SPANS, PLAIN, CODES = (pl.read_csv(text.encode(), infer_schema=False) for text in FILES.values())
CLAIMS = PLAIN.join(CODES.pivot("system", index="claim_id", values="code"), on="claim_id", how="left").sort("claim_id")
PERSON = {"from": "people", "columns": {"stage": "stage"}}
CLAIM = {"from": "claims", "codes": {"icd10dx": "icd10dx", "hcpcs": "hcpcs"}}
YEARS = [date(2018, 1, 1), date(2020, 12, 31)]


def build(tables=(), **mapping):
    source = {"layout": "mapped", "person": PERSON, "enrollment": {"from": "spans"}, "claim": CLAIM} | mapping
    study = STUDY | {"source": source, "follow_up": STUDY["follow_up"] | {"horizon_days": 600}}
    return ce.build_cohort(study, source={"people": PEOPLE, "spans": SPANS, "claims": CLAIMS} | dict(tables))


def test_the_plain_mapping_gives_no_warning():
    cohort = build()
    assert is_right(cohort) and not cohort.warnings and cohort.frame["died"].to_list() == [False, True, False, False]


@pytest.mark.parametrize("keys", [{}, {"death_date": {"value": ""}}])
def test_no_death_column(keys):
    cohort = build({"people": PEOPLE.drop("death_date")}, person=PERSON | keys)
    assert is_right(cohort) and "Nobody in the data has a death date" in said(cohort)


def test_a_constant_that_is_no_date_names_its_key():
    with pytest.raises(ce.StudyError, match=r'source\.person\.death_date: "never" is not a date'):
        build(person=PERSON | {"death_date": {"value": "never"}})


def test_a_value_is_translated_before_it_is_read():
    people = PEOPLE.with_columns(death_date=pl.Series(["0", "06/21/2020", "0", "0"]))
    cohort = build({"people": people}, person=PERSON | {"death_date": {"column": "death_date", "values": {"0": ""}}})
    assert cohort.frame.filter("died")["follow_up_days"].to_list() == [(date(2020, 6, 21) - date(2019, 4, 14)).days + 1]


def test_deaths_in_a_table_of_their_own():
    deaths = pl.DataFrame({"person_id": ["102", "999"], "death_date": ["2020-06-01"] * 2})
    cohort = build({"people": PEOPLE.drop("death_date"), "deaths": deaths}, death={"from": "deaths"})
    assert cohort.frame.equals(build().frame) and said(cohort).startswith("death: 1 rows belong to no known person")


def test_no_claim_id():
    claims = CLAIMS.drop("claim_id")
    cohort = build({"claims": claims})
    assert is_right(cohort) and not cohort.warnings
    twice = build({"claims": pl.concat([claims, claims[:1]])})
    assert twice.frame["cost"][0] == 2125.5 and "1 rows repeat another" in said(twice)
    with pytest.raises(ce.DataError, match="has no column claim_id"):
        build({"claims": claims}, claim=CLAIM | {"amounts": "header"})


def test_no_enrolment_is_an_explicit_choice():
    with pytest.raises(ce.StudyError, match=r"source\.enrollment: missing.*assume"):
        build(enrollment=None)
    cohort = build(enrollment={"assume": YEARS})
    assert cohort.frame.equals(build().frame) and "all 4 people count as covered" in said(cohort)


def test_one_flat_table(tmp_path):
    CLAIMS.join(PEOPLE, on="person_id").write_csv(tmp_path / "all.csv")
    source = {"person": PERSON | {"from": "all"}, "enrollment": {"assume": YEARS}, "claim": CLAIM | {"from": "all"}}
    assert is_right(ce.build_cohort(STUDY | {"source": {"layout": "mapped", "path": "all.csv", **source}}))


def test_age_in_place_of_a_birth_date():
    people = PEOPLE.drop("birth_date").with_columns(age=pl.Series([71, 61, 50, 40]))
    with pytest.raises(ce.DataError, match="age_on"):
        build({"people": people})
    for when, at_index in (({"age_in": 2021}, 68), ({"age_on": date(2019, 3, 15)}, 71)):
        assert build({"people": people}, person=PERSON | {"age": "age"} | when).frame["age"][0] == at_index


def test_ages_at_several_claims_narrow_the_birth_date():
    """Person 101 has a birthday between the two claims."""
    claims = CLAIMS.join(PEOPLE, on="person_id").with_columns(age=60 + (col("claim_id") == "b1").cast(int))
    cohort = build({"claims": claims}, person=PERSON | {"from": "claims", "age": "age", "age_on": "start_date"})
    assert cohort.frame["age"].to_list() == [60] * 4 and not cohort.warnings


@pytest.mark.slow
def test_monthly_flags():
    years = SPANS.select("person_id").join(pl.DataFrame({"year": [2018, 2019, 2020]}), how="cross")
    left = (col("person_id") == "103") & (col("year") == 2019)
    flags = years.with_columns(
        pl.when(left & (n > 9)).then(lit("H")).otherwise(lit("Y")).alias(f"m{n}") for n in range(1, 13)
    )
    keys = {"from": "flags", "flags": "m1..m12", "year": "year"}
    for listed in ({}, {"covered_as": ["y"]}):
        cohort = build({"flags": flags}, enrollment=keys | listed)
        assert cohort.frame["follow_up_days"][2] == (date(2019, 9, 30) - date(2019, 4, 14)).days + 1
        assert ("3 monthly flags say neither" in said(cohort)) == (not listed)
    months = years.join(pl.DataFrame({"month": range(1, 13)}), how="cross").filter(~left | (col("month") <= 9))
    apart = build({"months": months}, enrollment={"from": "months", "year": "year", "month": "month"})
    assert apart.frame.equals(cohort.frame)


def test_amounts_are_added():
    paid = col("paid_amount").cast(float)
    claims = CLAIMS.with_columns(
        gross=pl.format("${}", paid + 8), cents=lit("200"), copay=lit("10.00"), absent=lit(None, pl.String)
    )
    terms = ["gross", {"column": "cents", "times": 0.01}, {"column": "copay", "times": -1}, "absent"]
    cohort = build({"claims": claims}, claim=CLAIM | {"paid_amount": terms})
    assert is_right(cohort) and not cohort.warnings


def test_codes_in_a_table_with_no_person():
    codes = CODES.drop("person_id").with_columns(col("system").replace("icd10dx", "diagnosis"))
    system = {"column": "system", "values": {"diagnosis": "dx"}}
    cohort = build(
        {"codes": codes}, claim={"from": "claims"}, claim_code={"from": "codes", "has_person": False, "system": system}
    )
    assert is_right(cohort) and not cohort.warnings


def test_a_reversal_with_nothing_to_cancel():
    rows = [("a1", "1000", "R"), ("c1", "30", "R"), ("d1", "70", "P"), ("e1", "70", "R"), ("f1", "1000", "P")]
    more = pl.DataFrame(rows[1:4], ["claim_id", "paid_amount", "status"], orient="row")
    more = CLAIMS.filter(claim_id="b1").drop("claim_id", "paid_amount").join(more, how="cross")
    claims = pl.concat([CLAIMS.with_columns(status=lit("P")), more], how="diagonal")
    cohort = build({"claims": claims}, claim=CLAIM | {"reversal": {"column": "status", "values": ["R"]}})
    assert is_right(cohort) and found(cohort, "reversal_unmatched") == (1, 30)


MISTAKES = {
    "the patient's share": ({"claims": CLAIMS.with_columns(DeductibleAmtPaid=5)}, {"paid_amount": "DeductibleAmtPaid"}),
    "a charge": ({"claims": CLAIMS.with_columns(billed=5)}, {"paid_amount": "billed"}),
    "the day of the care": ({"claims": CLAIMS.with_columns(paid_date="start_date")}, {"start_date": "paid_date"}),
    "above the allowed amount": ({"claims": CLAIMS.with_columns(cap=5)}, {"allowed_amount": "cap"}),
    "names a setting": ({}, {"setting": {"column": "setting", "values": {"inpatient": "inpatient", "*": "other"}}}),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_is_named(words):
    tables, keys = MISTAKES[words]
    [warning] = build(tables, claim=CLAIM | keys).warnings
    assert words in warning


def test_a_copy_of_some_claims_is_named():
    copy = CLAIMS[:2].with_columns(claim_id="x" + col("claim_id"))
    assert "claim and claim_2: 2 payments" in said(build({"copy": copy}, claim=[CLAIM, CLAIM | {"from": "copy"}]))


def test_the_wrong_enrolment_is_named():
    with pytest.raises(ce.DataError, match="the enrollment table is the right one"):
        build({"spans": SPANS.with_columns(start_date=lit("2020-08-01"))})


def test_a_wrong_icd_version_names_its_key():
    keys = {"codes": {"dx": "icd10dx"}, "icd_version": "setting"}
    with pytest.raises(ce.DataError, match=r'"inpatient".*check icd_version\.$'):
        build(claim=CLAIM | keys)


def test_an_open_choice_stops_the_study():
    with pytest.raises(ce.StudyError, match=r'source\.claim\.paid_amount: the data do not decide.*\["a", "b"\]'):
        build(claim=CLAIM | {"paid_amount": {"choose": ["a", "b"]}})
